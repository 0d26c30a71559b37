"""Running totals, angles, classes and missing data: mended, refused by name, or left alone."""

import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xhccd
from xhccd._anomalies import Reading, first_pass
from xhccd._input import read_fields
from xhccd._notes import Level, level_of

HOURS = pd.date_range("2001-01-01 01:00", periods=960, freq="h")
DAYS = pd.date_range("2001", periods=960)
ACCUM = {"GRIB_stepType": "accum"}


def noise(seed=0, memory=0.0):
    white = np.random.default_rng(seed).normal(size=(960, 4))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)


def rain(seed=0):
    return np.maximum(noise(seed, 0.6) - 0.7, 0) ** 2


def sunshine(time=HOURS):
    height = np.maximum(-np.cos(2 * np.pi * time.hour.values / 24), 0).round(9)[:, None]
    return 800 * height * (1 - 0.5 / (1 + np.exp(noise(memory=0.8))))


def dataset(x, time=DAYS, name="x", **attrs):
    dims = ("time", "station")
    return xr.Dataset({name: (dims, x, attrs), "z": (dims, noise(1))}, {"time": time})


def checked(ds):
    return first_pass(read_fields(ds), Reading("auto", None, False)).fields


def used(ds):
    return np.asarray(checked(ds).arrays[0][0])


def summed(amounts, period, first=0):
    group = (np.arange(len(amounts)) - first) // period
    return pd.DataFrame(amounts).groupby(group).cumsum().to_numpy()


def mended_as_told(ds, message):
    """Run the first fix in the refusal, as a user would paste it."""
    with pytest.raises(xhccd.InputError, match=message) as caught:
        checked(ds)
    fix = re.search(r"(?:with|or) (ds\[.*?)(?: \(command|\. To use)", str(caught.value))
    exec(fix[1], {"ds": ds, "np": np})
    return checked(ds)


TOTALS = {
    "rain since midnight": (rain(), 24, 0, ACCUM),
    "sunshine since midnight, unlabelled": (sunshine(), 24, 0, {}),
    "since 07:00, unlabelled": (rain(), 24, 6, {}),
    "evaporation, which is negative": (-rain(), 24, 0, ACCUM),
    "heat flux of both signs": (sunshine() - 100 + 30 * noise(2), 24, 0, ACCUM),
    "noise of both signs": (noise(memory=0.5), 24, 0, ACCUM),
    "buckets of three hours": (rain(), 3, 0, {"name": "APCP_surface"}),
    "buckets of four hours, unlabelled": (rain(), 4, 0, {}),
    "buckets of six hours": (rain(), 6, 0, {"cell_methods": "time: sum"}),
    "since the run began": (rain(), 960, 0, {"description": "ACCUMULATED TOTAL PRECIPITATION"}),
    "both signs since the run began": (noise(), 960, 0, {"description": "ACCUMULATED FLUX"}),
    "restarted every five days": (2 + noise().clip(-2), 120, 0, {"name": "RAINNC"}),
}


@pytest.mark.parametrize(("amounts", "period", "first", "attrs"), TOTALS.values(), ids=TOTALS)
def test_a_running_total_gives_the_amount_of_each_step(amounts, period, first, attrs):
    fields = checked(dataset(summed(amounts, period, first), HOURS, **attrs))
    found = fields.arrays[0][0]
    known = np.isfinite(found)
    assert known.mean() > 0.99
    np.testing.assert_allclose(found[known], amounts[known], atol=1e-8)
    assert any("accumulated" in note and level_of(note) is Level.MEND for note in fields.notes)


def test_a_total_of_two_days_is_not_taken_to_restart_every_midnight():
    found = used(dataset(summed(rain(), 48), HOURS, **ACCUM))
    within = np.arange(960) % 48 > 0
    np.testing.assert_allclose(found[within], rain()[within], atol=1e-8)


def test_a_lazy_total_stays_lazy_and_no_amount_spans_a_gap():
    ds = dataset(summed(rain(), 24), HOURS, **ACCUM).drop_isel(time=[100, 101]).chunk(time=97)
    array = checked(ds).arrays[0]
    assert dask.is_dask_collection(array)
    expected = np.delete(rain(), [100, 101], axis=0)
    expected[100] = np.nan
    np.testing.assert_allclose(array[0], expected, atol=1e-9)


@pytest.mark.parametrize("period", [960, 365, 30])
def test_an_unlabelled_total_of_many_days_is_refused_with_a_fix(period):
    fields = mended_as_told(dataset(summed(rain(), period)), "accumulated")
    within = np.arange(960) % period > 0
    np.testing.assert_allclose(fields.arrays[0][0, within], rain()[within], atol=1e-9)


def spell_lengths(holds):
    count = holds.cumsum(axis=0)
    return count - np.maximum.accumulate(count * ~holds, axis=0)


THREE_HOURS = pd.date_range("2001", periods=960, freq="3h")
SIX_HOURS = pd.date_range("2001", periods=960, freq="6h")
TWELVE_HOURS = pd.date_range("2001", periods=960, freq="12h")
HONEST = {
    "hourly rain": dataset(rain(), HOURS, **ACCUM),
    "hourly sunshine": dataset(sunshine(), HOURS, **ACCUM),
    "hourly heat flux": dataset(100 - sunshine() + 10 * noise(), HOURS, **ACCUM),
    "hourly thermal radiation": dataset(300 + 9 * noise(memory=0.99), HOURS, **ACCUM),
    "three-hourly sunshine": dataset(sunshine(THREE_HOURS), THREE_HOURS, **ACCUM),
    "noon and midnight": dataset(sunshine(TWELVE_HOURS), TWELVE_HOURS),
    "noon and midnight, labelled": dataset(sunshine(TWELVE_HOURS), TWELVE_HOURS, **ACCUM),
    "six-hourly sunshine that is brightest at the last step of the day": dataset(
        sunshine(SIX_HOURS - pd.Timedelta("4h")) / (1 + np.exp(noise(2) - 1)), SIX_HOURS, **ACCUM
    ),
    "daily rain": dataset(rain(), long_name="accumulated precipitation"),
    "rain in tips of a bucket": dataset(0.2 * np.floor(10 * rain())),
    "rain above a threshold": dataset(np.where(rain() > 0.1, 10 * rain(), 0)),
    "a rising concentration": dataset(280 + (1 + 0.2 * noise()).cumsum(axis=0)),
    "ice that is mostly full or absent": dataset((0.5 + 2 * noise(memory=0.9)).clip(0, 1)),
    "saturated air": dataset((85 + 12 * noise()).clip(None, 100).round()),
    "a switch": dataset((noise() > 1.5).astype(float), flag_values=[0, 1]),
    "the length of a dry spell": dataset(spell_lengths(rain() == 0)),
    "the day of the year": dataset(np.tile(DAYS.day_of_year.values[:, None], 4)),
    "counts": dataset(np.floor(np.exp(noise()))),
    "heavy tails, rounded": dataset((noise() / noise(2)).round()),
    "a direction that does not wrap": dataset(180 + 25 * noise(), units="degrees"),
    "direct sunshine": dataset(sunshine() * 355 / sunshine().max(), HOURS, "fdir", units="W m-2"),
    "a valid range that holds": dataset(noise(), valid_range=[-10.0, 10.0]),
}


@pytest.mark.parametrize("ds", HONEST.values(), ids=HONEST)
def test_honest_values_are_left_alone(ds):
    fields = read_fields(ds)
    assert first_pass(fields, Reading("auto", None, False)).fields is fields


@pytest.mark.parametrize(
    ("turn", "west", "attrs"),
    [
        (360, 0, {"units": "degree"}),
        (360, -180, {"units": "Degree true"}),
        (360, 0, {"name": "WD"}),
        (360, 0, {}),
        (2 * np.pi, 0, {"units": "rad"}),
    ],
)
def test_a_direction_is_turned_away_from_its_seam_or_refused(turn, west, attrs):
    def wrapped(turns):
        return dataset(turn * (turns % 1) + west, **attrs)

    narrow = 0.06 * noise(memory=0.8)
    found = used(wrapped(narrow))
    np.testing.assert_allclose(found - found.mean(), turn * (narrow - narrow.mean()), atol=1e-9)
    fields = mended_as_told(wrapped(0.3 * noise(memory=0.95)), "direction")
    assert [name[-4:] for name in fields.names] == ["_cos", "_sin", "z"]


@pytest.mark.parametrize(
    ("time", "usual"),
    [
        (DAYS, 180 * DAYS.month.isin(range(4, 10))[:, None]),
        (HOURS, 180 * (HOURS.hour.values[:, None] >= 12)),
        (DAYS, 90 * np.arange(4)),
    ],
    ids=["monsoon", "sea breeze", "by station"],
)
def test_a_direction_is_counted_from_the_one_that_prevails_then_and_there(time, usual):
    ds = dataset((usual + 30 * noise()) % 360, time, units="degree")
    found = used(ds)
    assert np.corrcoef(found.ravel(), noise().ravel())[0, 1] > 0.98
    np.testing.assert_allclose(used(ds.chunk(time=97, station=3)), found, atol=1e-6)


def test_a_direction_that_goes_all_round_among_other_variables_is_warned_of():
    ds = dataset(200 * noise() % 360, units="degree").assign(y=(("time", "station"), noise(2)))
    (note,) = (note for note in checked(ds).notes if level_of(note) is Level.WARNING)
    assert "'x' is a direction" in note and "np.sin" in note


GAPS = np.random.default_rng(5).random((960, 4)) < 0.03
CODES = {
    "an index": (noise(), -9.99),
    "single precision": (noise().astype("float32"), np.float32(-9.9)),
    "a code of no list": (20 + 3 * noise(), 77.7),
    "kelvins": (280 + 8 * noise(), 0),
    "rain": (10 * rain(), -1),
    "a switch": ((noise() > 0).astype(float), -99),
    "a scaled code": (noise(), -32767 * 0.0123457),
}


@pytest.mark.parametrize(("values", "code"), CODES.values(), ids=CODES)
def test_a_repeated_far_off_value_is_refused_with_a_fix(values, code):
    fields = mended_as_told(dataset(np.where(GAPS, code, values)), "code for missing data")
    np.testing.assert_array_equal(fields.arrays[0][0], np.where(GAPS, np.nan, values))


def test_two_codes_do_not_hide_each_other():
    with pytest.raises(xhccd.InputError, match="-888"):
        checked(dataset(np.where(GAPS, -999, np.where(GAPS[::-1], -888, noise()))))


def test_outages_of_any_length_that_two_sums_share_are_refused():
    rng = np.random.default_rng(0)
    down = np.convolve(rng.random(24 * 960) < 0.0006, np.ones(90), "same") > 0
    hourly = {name: ("time", np.where(down, np.nan, rng.normal(10, 1, len(down)))) for name in "ab"}
    ds = xr.Dataset(hourly, {"time": pd.date_range("2001", periods=len(down), freq="h")})
    with pytest.raises(xhccd.InputError, match="min_count"):
        checked(ds.resample(time="D").sum())


def test_one_outlier_of_an_index_is_no_code_although_every_cell_repeats_it():
    index = noise(3)[:, 0]
    index[-1] = -50
    assert not checked(dataset(noise()).assign(index=("time", index))).checked


def test_a_far_off_state_is_only_warned_of():
    notes = checked(dataset(np.log(rain().round(2) + 1e-9))).notes
    assert any("may be an undeclared code" in n and level_of(n) is Level.WARNING for n in notes)


def test_a_variable_can_be_exempted():
    ds = dataset(np.where(GAPS, -999, noise())).assign_attrs(xhccd_as_is=["x"])
    np.testing.assert_array_equal(used(ds), ds.x)


WHOLE = np.rint(100 + 20 * noise())
DECLARED = {
    "valid_range": ("f4", -50, {"valid_range": [0.0, 200.0]}),
    "valid_max": ("f4", 250 + 9 * noise(3), {"valid_max": 200}),
    "a packed range": ("i2", 253, {"valid_range": np.int16([0, 200]), "scale_factor": 0.01}),
    "an unpacked range": (
        "i2",
        253,
        {"valid_range": np.float32([5, 7]), "scale_factor": 0.01, "add_offset": 5},
    ),
    "nodata": ("u2", 0, {"nodata": 0}),
    "nodata as text": ("i2", -1, {"NoDataValue": "-1", "scale_factor": 0.5}),
    "flags of a measured field": ("u1", 254, {"flag_values": np.uint8([251, 253, 254])}),
    "the default fill of shorts": ("i2", -32767, {"scale_factor": 0.01}),
    "the default fill of integers": ("i4", -2147483647, {}),
    "unsigned bytes": ("i1", 255, {"_Unsigned": "true", "_FillValue": np.int8(-1)}),
    "an unsigned range": ("i1", 252, {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
}


@pytest.mark.parametrize(("dtype", "code", "attrs"), DECLARED.values(), ids=DECLARED)
@pytest.mark.parametrize("decoded", [False, True])
def test_what_the_attributes_declare_missing_is_missing(dtype, code, attrs, decoded):
    stored = np.where(GAPS, code, WHOLE).astype(np.int64).astype(dtype)
    ds = dataset(stored, **attrs)
    truth = WHOLE * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    found = used(xr.decode_cf(ds).chunk(time=500) if decoded else ds)
    np.testing.assert_allclose(found, np.where(GAPS, np.nan, truth), rtol=1e-6)


@pytest.mark.parametrize("attrs", [{"valid_range": [185.0, 331.0]}, {"valid_min": 0.0}])
def test_a_range_that_arithmetic_outdated_is_ignored(attrs):
    fields = checked(dataset(noise(), **attrs))
    np.testing.assert_array_equal(fields.arrays[0][0], noise())
    assert "Ignored the valid range" in " ".join(fields.notes)


@pytest.mark.parametrize(
    "attrs", [{"flag_values": [0, 1, 2]}, {"flag_values": "0, 1, 2"}, {"flag_meanings": "a b c"}]
)
def test_class_numbers_are_no_quantity_and_the_note_offers_a_context(attrs):
    classes = np.random.default_rng(0).integers(0, 3, 960)
    ds = dataset(noise()).assign(regime=("time", classes, attrs))
    for variables, names in ((None, ("x", "z")), (["regime", "x"], ("regime", "x"))):
        fields = read_fields(ds, variables)
        assert fields.names == names
        (note,) = (note for note in fields.notes if level_of(note) is Level.WARNING)
        assert "class numbers" in note and "Context(ds['regime'])" in note


def test_the_refusal_of_collinear_variables_names_all_that_must_go():
    a, b, c = (xr.DataArray(noise(seed), dims=("time", "station")) for seed in range(3))
    patchy = (c / 1000).where(~GAPS).astype("float32")
    ds = xr.Dataset({"a": a, "b": b, "both": a + b, "depth": patchy, "mass": c})
    with pytest.raises(xhccd.InputError, match="'a', 'b', 'both' are collinear") as caught:
        checked(ds)
    scope = {"ds": ds}
    exec(re.search(r"with (ds = .*) \(command", str(caught.value))[1], scope)
    assert checked(scope["ds"]).names == ("a", "b", "mass")


@pytest.mark.parametrize(("memory", "n_warnings"), [(0, 0), (0.3, 1)])
def test_rows_without_a_time_are_doubted_if_they_follow_on(memory, n_warnings):
    table = pd.DataFrame(noise(memory=memory), columns=list("abcd"))
    warnings = [note for note in checked(table).notes if level_of(note) is Level.WARNING]
    assert sum("not independent samples" in note for note in warnings) == n_warnings
