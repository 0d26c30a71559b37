"""Awkward input gives the links of the clean input, or an error that names the cause."""

import copy

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xhccd

DIMS = ("time", "lat", "lon")
TRUE_LINKS = {("a", "b", 1), ("b", "c", 1)}
BACKWARDS = slice(None, None, -1)


def chain(n_time=400, shape=(4, 6), seed=0, coupling=0.5):
    """White noise in which a drives b and b drives c, each one step later."""
    a, b, c = np.random.default_rng(seed).normal(size=(3, n_time, *shape))
    b[1:] += coupling * a[:-1]
    c[1:] += 0.3 * b[:-1]
    coords = {
        "time": pd.date_range("2001", periods=n_time),
        "lat": 10.0 + 2 * np.arange(shape[0]),
        "lon": -6.0 + 2 * np.arange(shape[1]),
    }
    return xr.Dataset({"a": (DIMS, a), "b": (DIMS, b), "c": (DIMS, c)}, coords)


def links_of(result):
    return set(result.links[["source", "target", "lag"]].itertuples(index=False, name=None))


def assert_same_links(result, expected, atol=1e-6):
    keys = ["source", "target", "lag"]
    one, other = (r.links.sort_values(keys).reset_index(drop=True) for r in (result, expected))
    exact = [*keys, "mark", "kind"]
    pd.testing.assert_frame_equal(one[exact], other[exact])
    np.testing.assert_allclose(one.strength, other.strength, atol=atol)


@pytest.fixture(scope="module")
def clean():
    result = xhccd.discover(chain())
    assert links_of(result) == TRUE_LINKS
    return result


def shift_longitudes(ds, by, west):
    return ds.assign_coords(lon=(ds.lon + by - west) % 360 + west).sortby("lon")


def later(array, hours):
    return array.assign_coords(time=array.time + np.timedelta64(hours, "h"))


def with_helpers(ds):
    edges = np.stack([ds.time, ds.time + np.timedelta64(1, "D")], axis=1)
    ds = ds.assign(time_bnds=(("time", "bnds"), edges), crs=0, orography=ds.a[0].drop_vars("time"))
    return ds.assign_coords(height=2.0)


def packed(ds):
    return ds.map(lambda a: (a * 4000).round().astype("int16").assign_attrs(scale_factor=0.1))


SAME_DATA = {
    "names": lambda ds: ds.rename(time="valid_time", lat="LATITUDE", lon="Longitude"),
    "descending": lambda ds: ds.isel(lat=BACKWARDS, lon=BACKWARDS),
    "across Greenwich": lambda ds: shift_longitudes(ds, 0, west=0),
    "across the date line": lambda ds: shift_longitudes(ds, 180, west=-180),
    "unsorted times": lambda ds: ds.isel(time=np.random.default_rng(0).permutation(400)),
    "integer dates": lambda ds: ds.assign_coords(time=ds.time.dt.strftime("%Y%m%d").astype(int)),
    "cftime": lambda ds: ds.convert_calendar("standard", use_cftime=True),
    "outer merge": lambda ds: xr.merge([ds[["a", "c"]], later(ds.b, 6)], join="outer"),
    "mapping": lambda ds: {"c": ds.c.T, "b": later(ds.b, 12).rename(lat="latitude"), "a": ds.a},
    "helpers": with_helpers,
    "length one": lambda ds: ds.expand_dims(plev=[850], number=[0]),
    "chunked": lambda ds: shift_longitudes(ds, 0, west=0).chunk(time=77, lon=4),
    "big-endian": lambda ds: ds.astype(">f8"),
}


@pytest.mark.parametrize("change", SAME_DATA.values(), ids=SAME_DATA)
def test_the_same_data_stored_differently_give_the_same_links(clean, change):
    data = change(chain())
    before = copy.deepcopy(data)
    assert_same_links(xhccd.discover(data), clean)
    for name in data:
        xr.testing.assert_identical(data[name], before[name])


@pytest.mark.parametrize(
    "change", [packed, lambda ds: xr.decode_cf(packed(ds)), lambda ds: ds.astype("float32")]
)
def test_rounded_values_give_nearly_the_same_links(clean, change):
    assert_same_links(xhccd.discover(change(chain())), clean, atol=1e-4)


def test_float32_with_a_large_offset_is_as_accurate_as_float64():
    single = (chain() + 101_325).astype("float32")
    assert_same_links(xhccd.discover(single), xhccd.discover(single.astype(float) - 101_325), 1e-5)


def test_default_fill_values_are_missing_values():
    ds = chain().astype("float32")
    present = xr.DataArray(np.random.default_rng(1).random(ds.a.shape) > 0.02, dims=DIMS)
    filled = ds.assign(b=ds.b.where(present, np.float32(9.969209968386869e36)))
    assert_same_links(xhccd.discover(filled), xhccd.discover(ds.assign(b=ds.b.where(present))))


def curvilinear(ds):
    lat, lon = xr.broadcast(ds.lat + 0.1 * ds.lon, ds.lon - 0.1 * ds.lat)
    coords = {"nav_lat": (("y", "x"), lat.values), "nav_lon": (("y", "x"), lon.values)}
    return ds.drop_vars(["lat", "lon"]).rename(lat="y", lon="x").assign_coords(coords)


def stamped(freq, calendar="standard"):
    time = xr.date_range("1700", periods=400, freq=freq, calendar=calendar, use_cftime=True)
    return lambda ds: ds.assign_coords(time=time)


def scattered_gaps(ds):
    rng = np.random.default_rng(2)
    return ds.map(lambda array: array.where(rng.random(array.shape) > 0.1))


SAME_MODEL = {
    "curvilinear": curvilinear,
    "rotated": lambda ds: ds.rename(lat="rlat", lon="rlon"),
    "global": lambda ds: ds.assign_coords(lon=np.arange(0, 360, 60), lat=[-90, -30, 30, 90]),
    "stations": lambda ds: ds.stack(station=["lat", "lon"]).reset_index("station"),
    "stacked": lambda ds: ds.stack(cell=["lat", "lon"]),
    "transect": lambda ds: ds.isel(lat=0),
    "series": lambda ds: ds.isel(lat=0, lon=0),
    "no coordinates": lambda ds: ds.drop_vars(DIMS),
    "hourly": stamped("h"),
    "360 days": stamped("D", "360_day"),
    "pentads": stamped("5D", "noleap"),
    "monthly": stamped("MS", "julian"),
    "seasonal": stamped("QS-DEC", "all_leap"),
    "yearly": stamped("YS"),
    "different masks": lambda ds: ds.assign(a=ds.a.where(ds.lat > 10), b=ds.b.where(ds.lon < 4)),
    "scattered gaps": scattered_gaps,
    "constant cells": lambda ds: ds.assign(b=ds.b.where(ds.lat > 10, 0.0)),
}


@pytest.mark.parametrize("change", SAME_MODEL.values(), ids=SAME_MODEL)
def test_every_layout_gives_the_true_links_on_its_own_coordinates(change):
    ds = change(chain())
    result = xhccd.discover(ds)
    assert links_of(result) == TRUE_LINKS
    assert not result.links.changing.any()
    strength = result.indicator("a", "b", 1).strength
    assert dict(strength.sizes) == dict(ds.a.sizes)
    for name in set(ds.coords) - {"cell"}:
        if ds[name].ndim:
            np.testing.assert_array_equal(strength[name], ds[name])


def test_a_single_map_gives_its_same_step_link():
    ds = chain(n_time=2, shape=(40, 50)).isel(time=0).drop_vars(["lat", "lon"])
    result = xhccd.discover(ds.assign(c=ds.c + 0.5 * ds.a))
    assert links_of(result) in ({("a", "c", 0)}, {("c", "a", 0)})


def across_breaks(n_runs, length):
    """Runs of noise, in which each run's first b copies the last a of the run before."""
    a, b = np.random.default_rng(3).normal(size=(2, n_runs, length, 12))
    b[1:, 0] = a[:-1, -1]
    return xr.Dataset({"a": (("member", "time", "x"), a), "b": (("member", "time", "x"), b)})


def end_to_end(runs):
    return xr.concat([runs.isel(member=i) for i in range(runs.sizes["member"])], "time")


def test_no_lag_bridges_a_gap():
    ds = end_to_end(across_breaks(n_runs=80, length=3))
    months = pd.date_range("1900-12", periods=80 * 12, freq="MS")
    winters = ds.assign_coords(time=months[months.month.isin([12, 1, 2])])
    assert ("a", "b", 1) in links_of(xhccd.discover(ds.assign_coords(time=months[:240])))
    assert links_of(xhccd.discover(winters)) == set()


def test_no_lag_crosses_members():
    runs = across_breaks(n_runs=60, length=16)
    assert ("a", "b", 1) in links_of(xhccd.discover(end_to_end(runs), min_strength=0.01))
    assert ("a", "b", 1) not in links_of(xhccd.discover(runs, min_strength=0.01))


def test_each_member_has_its_own_mean():
    ensemble = xr.concat([chain(seed=seed) for seed in range(3)], "member")
    result = xhccd.discover(ensemble + xr.DataArray([0, 50, -20], dims="member"))
    assert links_of(result) == TRUE_LINKS
    assert_same_links(result, xhccd.discover(ensemble))


def test_a_mask_and_its_inverse_each_give_their_own_answer():
    ds = chain(coupling=np.array([0.5, 0.5, 0.5, 0, 0, 0]))
    west = ds.lon < 0
    for mask, expected in ((west, TRUE_LINKS), (~west, {("b", "c", 1)}), (west, TRUE_LINKS)):
        assert links_of(ds.hccd.discover(mask=mask)) == expected


def test_what_is_left_aside_or_paired_is_in_the_notes():
    ds = SAME_DATA["outer merge"](chain())
    notes = " ".join(xhccd.discover(with_helpers(ds)).notes)
    assert all(word in notes for word in ("time_bnds", "crs", "orography", "paired"))


def undecoded(ds):
    return ds.assign_coords(time=("time", np.arange(400), {"units": "days since 2001-01-01"}))


REFUSED = {
    "constant": (lambda ds: ds.assign(b=ds.b * 0 + 3), "'b'.*(constant|never)"),
    "all missing": (lambda ds: ds.assign(b=ds.b * np.nan), "'b'.*(missing|no data)"),
    "collinear": (lambda ds: ds.assign(d=1.8 * ds.a + 32), "'a'.*'d'|'d'.*'a'"),
    "exact sum": (lambda ds: ds.assign(d=ds.a + 2 * ds.b), "(?=.*'a')(?=.*'b')(?=.*'d')"),
    "infinite": (lambda ds: ds.assign(b=ds.b.where(ds.b < 3, np.inf)), "infinite.*'b'"),
    "empty": (lambda ds: ds.sel(lat=slice(20, 0)), "empty.*'lat'"),
    "repeated stamps": (lambda ds: ds.isel(time=[0, *range(400)]), "repeated.*2001-01-01"),
    "levels": (lambda ds: ds.expand_dims(plev=[850, 500]), "'plev'"),
    "too short": (lambda ds: ds.isel(time=[0, 1], lat=0, lon=0), "short|few"),
    "undecoded": (undecoded, "not decoded"),
    "other grid": (lambda ds: {"a": ds.a, "b": shift_longitudes(ds.b, 1, -180)}, "do not match"),
    "merged grids": (
        lambda ds: xr.merge([ds.a, shift_longitudes(ds.b, 1, -180)], join="outer"),
        "no cell where",
    ),
    "no common period": (
        lambda ds: xr.merge([ds.a[:200], ds.b[200:]], join="outer"),
        "share no time steps",
    ),
    "mixed steps": (
        lambda ds: xr.merge([ds.a, ds.b.resample(time="MS").mean()], join="outer"),
        "1 day.*1 month",
    ),
}


@pytest.mark.parametrize(("change", "message"), REFUSED.values(), ids=REFUSED)
def test_unusable_data_are_named(change, message):
    with pytest.raises(xhccd.InputError, match=message):
        xhccd.discover(change(chain()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": ["a", "B"]}, "Did you mean 'b'"),
        ({"method": "pcmic+"}, r"Did you mean 'pcmci\+'"),
        ({"pattern": "seasons"}, "Did you mean 'season'"),
        ({"tau_max": 399}, "tau_max"),
    ],
)
def test_unusable_options_are_named(options, message):
    with pytest.raises(xhccd.InputError, match=message):
        xhccd.discover(chain(), **options)


@pytest.fixture(scope="module")
def regional():
    ds = chain(shape=(8, 8), coupling=np.repeat([0.6, 0], 4))
    result = xhccd.discover(ds)
    assert result.links.changing.sum() == 1
    return ds, result


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    exponents=st.tuples(*[st.integers(-12, 12)] * 3),
    offsets=st.tuples(*[st.floats(-1e4, 1e4)] * 3),
    names=st.permutations("abc"),
    dims=st.permutations(DIMS),
    flipped=st.sets(st.sampled_from(DIMS)),
)
def test_units_offsets_and_order_change_nothing(regional, exponents, offsets, names, dims, flipped):
    ds, expected = regional
    changed = xr.Dataset(
        {
            name: (ds[name] + offset) * 10.0**exponent
            for name, exponent, offset in zip(names, exponents, offsets, strict=True)
        }
    )
    changed = changed.transpose(*dims).isel(dict.fromkeys(flipped, BACKWARDS))
    result = xhccd.discover(changed, names)
    assert_same_links(result, expected, atol=1e-4)
    found, wanted = (each.indicator("a", "b", 1).strength for each in (result, expected))
    assert found.dims == tuple(dims)
    xr.testing.assert_allclose(found.reindex_like(wanted).transpose(*DIMS), wanted, atol=1e-4)


@pytest.mark.parametrize("code", [-999, -99.9, 1e20])
def test_an_undeclared_code_for_missing_data_is_refused(code):
    ds = chain().astype("float32")
    kept = ds.a.copy(data=np.random.default_rng(0).random(ds.a.shape) > 0.05)
    with pytest.raises(xhccd.InputError, match=r"'a' holds .* code for missing data"):
        xhccd.discover(ds.where(kept, code))
    # Cells that hold nothing else are constant, and left out as such.
    assert links_of(xhccd.discover(ds.where(ds.lat > 10, code))) == TRUE_LINKS


def test_a_grid_axis_with_a_missing_coordinate_is_refused():
    ds = chain()
    with pytest.raises(xhccd.InputError, match="'lat' has missing values"):
        xhccd.discover(ds.assign_coords(lat=ds.lat.where(ds.lat > 10)))


def test_a_variable_beside_its_own_change_is_noted():
    ds = chain()
    result = xhccd.discover(ds.assign(rate=ds.a.diff("time")))
    assert any("'a' and 'rate' nearly determine each other" in note for note in result.notes)


def test_names_that_are_not_strings_find_their_links():
    result = xhccd.discover(chain().rename({"a": 0, "b": 1}))
    assert result.indicator(0, 1, 1).attrs["source"] == "0"
    assert result.explain(0, 1, 1).present
    plt.close(result.plot.timeline(0, 1, 1).figure)


def test_figures_select_by_the_clock_of_a_time_zone():
    ds = chain()
    result = xhccd.discover(ds.assign_coords(time=ds.time.to_index().tz_localize("Asia/Tokyo")))
    with pytest.raises(xhccd.InputError, match="runs from 2001-01-01"):
        result.plot.map(time="2000-12")


def test_lead_times_are_described_with_their_unit():
    ds = chain()
    notes = xhccd.discover(ds.assign_coords(time=ds.time - ds.time[0])).notes
    assert any("400 steps of 1 day" in note for note in notes)


def test_a_merge_of_grids_that_nearly_match_is_named():
    ds = chain()
    merged = xr.merge([ds.a, ds.b.assign_coords(lat=ds.lat + 1e-5)], join="outer")
    with pytest.raises(xhccd.InputError, match="pass a dict of the arrays"):
        xhccd.discover(merged)
