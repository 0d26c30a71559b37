"""Tables, trees, model grids and forecasts come out as the clean arrays that they hold."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from xhccd._anomalies import Reading, first_pass
from xhccd._coords.stacks import restacked
from xhccd._input import read_fields

TIME = pd.date_range("2001-01-20", periods=48, freq="12h")
A, B = np.random.default_rng(0).normal(size=(2, 48, 3, 4))
DIMS = ("time", "lat", "lon")
GRID = xr.Dataset(
    {"a": (DIMS, A), "b": (DIMS, B)},
    {"time": TIME, "lat": [10.1, 10.3, 10.5], "lon": [-0.5, 0.1, 0.7, 1.3]},
)
SERIES = GRID.isel(lat=0, lon=0, drop=True)
VALUES = {"a": A[:, 0, 0], "b": B[:, 0, 0]}
WRF = ("Time", "south_north", "west_east")


def assert_reads_as(data, clean, **options):
    found, wanted = read_fields(data, **options), read_fields(clean)
    assert found.names == wanted.names
    np.testing.assert_allclose(found.arrays, wanted.arrays)
    np.testing.assert_array_equal(found.steps.index, wanted.steps.index)
    np.testing.assert_allclose(found.steps.year_phase, wanted.steps.year_phase)
    np.testing.assert_allclose(found.cells.area, wanted.cells.area, rtol=1e-5)
    return found


def table(**columns):
    return pd.DataFrame(columns | VALUES)


TABLES = {
    "a date column": table(when=TIME),
    "a date index": table().set_axis(TIME),
    "shuffled": table(date=TIME).sample(frac=1, random_state=0),
    "time zone": table(date=TIME.tz_localize("UTC")),
    "periods": table().set_axis(TIME.to_period("h")),
    "text": table(date=TIME.strftime("%d/%m/%Y %H:%M")),
    "text index": table().set_axis(TIME.strftime("%b %d, %Y %I:%M %p")),
    "date and clock": table(Date=TIME.strftime("%m/%d/%y"), Time=TIME.strftime("%H:%M")),
    "parts": table(Year=TIME.year, Month=TIME.month_name(), Day=TIME.day, Hour=TIME.hour),
    "day of year": table(Year=TIME.year, DoY=TIME.day_of_year, Hour=100 * TIME.hour),
    "parts beside dates": table(year=TIME.year, month=TIME.month).set_axis(TIME),
    "flux tower": table(
        TIMESTAMP_END=TIME.shift(1).strftime("%Y%m%d%H%M").astype(int),
        TIMESTAMP_START=TIME.strftime("%Y%m%d%H%M").astype(int),
    ),
    "nullable": table(date=TIME).convert_dtypes(),
    "an empty row and a label": table(date=TIME, site="x").reindex(range(-1, 48)),
    "through to_xarray": table(date=TIME).to_xarray(),
    "parts through to_xarray": table(
        year=TIME.year, doy=TIME.day_of_year, hour=TIME.hour
    ).to_xarray(),
    "a mapping of Series": dict(table().set_axis(TIME)),
}


@pytest.mark.parametrize("data", TABLES.values(), ids=TABLES)
def test_a_table_is_read_as_its_series(data):
    assert_reads_as(data, SERIES)


def test_a_long_table_is_spread_over_its_places():
    long = GRID.to_dataframe()
    assert_reads_as(long, GRID)
    assert_reads_as(long.reset_index(), GRID)
    row = GRID.isel(lat=0).to_dataframe().reset_index()
    for name in ("station", "WMO id"):
        fields = read_fields(row.assign(**{name: (10 * row.lon).round()}, height=row.lon + 5))
        assert fields.names == ("a", "b") and not fields.cells.structured
        np.testing.assert_array_equal(fields.arrays[0][0], A[:, 0, [1, 2, 3, 0]])


def test_a_table_without_dates_holds_samples_unless_a_column_counts_time():
    assert not read_fields(table()).steps.ordered
    assert read_fields(table(), dims={"time": "index"}).steps.ordered
    assert read_fields(table(n=range(48)), dims={"time": "n"}).names == ("a", "b")
    np.testing.assert_array_equal(read_fields(table(year=range(48))).arrays[0][0], VALUES["a"])
    ages = table(**{"Age (ka)": range(48)})
    np.testing.assert_array_equal(read_fields(ages).arrays[0][0], VALUES["a"][::-1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            table(date=pd.date_range("2001", periods=48, freq="MS").strftime("%d/%m/%Y")),
            "ambiguous",
        ),
        (table(date=TIME.normalize()), "repeated time stamps"),
        (table(date=TIME.where(TIME[3] != TIME)), "'date' is empty in 1 rows"),
        (table(year=2001, month=range(48)), "do not make a date"),
        (table(date=TIME).set_axis(["date", "a", "a"], axis=1), "several columns named 'a'"),
        (table().iloc[:0], "no values"),
    ],
)
def test_unusable_tables_are_named(data, message):
    with pytest.raises(xhccd.InputError, match=message):
        read_fields(data)


@pytest.mark.parametrize(
    ("name", "width", "joined"), [("Times", 19, True), ("Times", 19, False), ("xtime", 64, True)]
)
def test_dates_in_a_character_array_date_the_steps(name, width, joined):
    text = np.array(TIME.strftime("%Y-%m-%d_%H:%M:%S").str.ljust(width), f"S{width}")
    stamps = ("Time", text) if joined else (("Time", "chars"), text.view("S1").reshape(48, -1))
    ds = SERIES.drop_vars("time").rename(time="Time").assign({name: stamps})
    assert_reads_as(ds.isel(Time=slice(None, None, -1)).chunk(Time=10), SERIES)


def test_the_groups_of_a_tree_are_joined_or_named():
    tree = xr.DataTree.from_dict
    assert_reads_as(tree({"air": GRID[["a"]], "sea/top": GRID[["b"]]}), GRID)
    bare = GRID.drop_vars(DIMS)
    assert_reads_as(tree({"/": GRID.coords.to_dataset(), "Grid": bare}), GRID)
    runs = tree({"past": GRID, "future": -GRID})
    with pytest.raises(xhccd.InputError, match="groups '/past', '/future' each hold 'a'"):
        read_fields(runs)
    fields = read_fields(runs, ["past/a", "future/b"])
    np.testing.assert_array_equal(fields.arrays, [[-B], [A]])


def test_a_stacked_grid_keeps_its_levels_and_other_stacks_keep_their_meaning():
    position = read_fields(GRID.stack(z=["lon", "lat"])).cells.position
    assert restacked(position).unstack("z").dims == ("lon", "lat")
    assert len(read_fields(GRID.stack(z=["lat", "lon"]).reset_index("z")).cells) == 12
    assert_reads_as(GRID.stack(z=["time", "lat"]), GRID)
    assert not read_fields(GRID.stack(sample=DIMS)).steps.ordered


@pytest.mark.parametrize(
    ("centre", "faces", "at", "attrs"),
    [
        ("west_east", "west_east_stag", np.arange(5) - 0.5, None),
        ("xi_rho", "xi_u", np.arange(3) + 0.5, None),
        ("xh", "xq", np.arange(4) + 0.5, {}),
        ("i", "i_g", np.arange(4) - 0.5, {"c_grid_axis_shift": -0.5}),
    ],
)
def test_a_staggered_field_is_averaged_to_the_centres(centre, faces, at, attrs):
    ds = xr.Dataset({"t": (("time", centre), A[:, 0]), "u": (("time", faces), B[:, 0, :1] + at)})
    if attrs is not None:
        ds.coords.update(
            {centre: np.arange(4.0), faces: (faces, np.arange(4) if attrs else at, attrs)}
        )
    inside = (at[0] < np.arange(4)) & (np.arange(4) < at[-1])
    for data in (ds, dict(ds.chunk(time=7))):
        found = read_fields(data).arrays[1][0]
        np.testing.assert_allclose(found, np.where(inside, B[:, 0, :1] + np.arange(4), np.nan))
    assert read_fields(ds, "u").cells.shape == at.shape


def test_a_stagger_of_unknown_direction_is_refused():
    ds = xr.Dataset({"t": (("time", "i"), A[:, 0]), "u": (("time", "i_g"), B[:, 0])})
    with pytest.raises(xhccd.InputError, match="staggered dimension 'i_g'"):
        read_fields(ds)


@pytest.mark.parametrize("dims", [["lat"], ["lat", "lon"]])
def test_a_merge_of_float32_and_float64_coordinates_is_undone(dims):
    single = GRID.b.assign_coords({dim: GRID[dim].astype("float32") for dim in dims})
    merged = xr.merge([GRID.a, single], join="outer")
    assert merged.sizes["lat"] == 5
    assert_reads_as(merged.chunk(time=9), GRID)


def forecasts(**coords):
    fields = {
        name: (("time", "step", "lat", "lon"), GRID[name].values.reshape(12, 4, 3, 4))
        for name in GRID
    }
    starts = TIME[::4] - pd.Timedelta("12h")
    return xr.Dataset(fields, {"time": starts, "lat": GRID.lat, "lon": GRID.lon, **coords})


def test_forecasts_that_follow_on_are_one_series():
    ds = forecasts(step=pd.to_timedelta([12, 24, 36, 48], "h"))
    assert_reads_as(ds.assign_coords(valid_time=ds.time + ds.step).transpose(..., "time"), GRID)
    assert_reads_as(dict(ds), GRID)
    assert_reads_as(
        forecasts(step=("step", [0.5, 1, 1.5, 2], {"units": "days"})).chunk(time=5), GRID
    )
    mask = assert_reads_as(ds, GRID, mask=ds.step > ds.step[0]).mask
    np.testing.assert_array_equal(mask.ravel(), np.arange(48) % 4 > 0)


def test_one_lead_of_many_forecasts_is_dated_by_its_valid_time():
    ds = SERIES.assign_coords(time=TIME - pd.Timedelta("90D"), step=pd.Timedelta("90D"))
    assert_reads_as(ds.assign_coords(valid_time=ds.time + ds.step), SERIES)
    ds.time.attrs["standard_name"] = "forecast_reference_time"
    assert_reads_as(ds, SERIES)


def hindcasts(starts, lead, days):
    """Noise in which x drives y, under the cycles of the valid time and a drift."""
    valid = ((starts - starts[0]) / pd.Timedelta("1D")).to_numpy()[:, None] + days
    shared = 3 * np.sin(2 * np.pi * valid) + 3 * np.sin(2 * np.pi * valid / 365.25)
    shared = shared[..., None] + 2 * np.exp(-np.arange(len(days)) / 3)[:, None]
    x, y, z = np.random.default_rng(0).normal(size=(3, *valid.shape, 3))
    y[:, 1:] += 0.6 * x[:, :-1]
    fields = {"x": x, "y": y, "z": z}
    dims = ("init", "lead", "station")
    return xr.Dataset(
        {k: (dims, v + shared) for k, v in fields.items()}, {"init": starts, "lead": lead}
    )


HINDCASTS = {
    "twice daily": (
        pd.date_range("2001", periods=60, freq="12h"),
        pd.to_timedelta(3 * np.arange(40), "h"),
        np.arange(40) / 8,
    ),
    "seasonal": (
        pd.date_range("1991", periods=120, freq="MS"),
        np.arange(12),
        30.4375 * np.arange(12) // 1,
    ),
    "six months": (
        pd.date_range("1991", periods=120, freq="MS"),
        np.arange(6),
        30.4375 * np.arange(6) // 1,
    ),
}


@pytest.mark.parametrize("layout", HINDCASTS.values(), ids=HINDCASTS)
def test_hindcasts_lose_the_cycles_of_their_valid_time_and_their_drift(layout):
    links = hindcasts(*layout).hccd.discover().links
    assert links[["source", "target", "lag"]].values.tolist() == [["x", "y", 1]]


def test_lazy_hindcasts_with_gaps_equal_those_in_memory_unless_values_are_kept():
    ds = hindcasts(*HINDCASTS["seasonal"])
    ds["x"] = ds.x.where(np.random.default_rng(1).random(ds.x.shape) > 0.1)
    eager, lazy = (
        first_pass(read_fields(d), Reading("auto", None, False)).fields
        for d in (ds, ds.chunk(init=50))
    )
    assert dask.is_dask_collection(lazy.arrays[0])
    np.testing.assert_allclose(lazy.arrays[0], eager.arrays[0], atol=1e-9)
    assert np.nanstd(eager.arrays[0]) == pytest.approx(1, abs=0.1)
    np.testing.assert_array_equal(
        first_pass(read_fields(ds), Reading(False, None, False)).fields.arrays[0], ds.x
    )


def test_a_few_long_forecasts_each_lose_their_own_daily_cycle():
    lead = pd.to_timedelta(np.arange(240), "h")
    fields = read_fields(
        hindcasts(pd.date_range("2001", periods=3, freq="6h"), lead, np.arange(240) / 24)
    )
    np.testing.assert_allclose(fields.steps.day_phase, np.arange(240) % 24 / 24)
    assert "too few for a climatology" in " ".join(fields.notes)
