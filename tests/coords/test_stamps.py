"""Time in all its notations is dated alike by the analysis and by a result."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xhccd
from xhccd._input import read_fields
from xhccd._result.dates import select_steps, time_axis

HALF_HOURS = pd.date_range("2005-06-29", periods=200, freq="30min")
DAYS = pd.date_range("2003-12-01", periods=120)
MONTHS = pd.date_range("1950", periods=60, freq="MS")
QUARTER_DAYS = pd.date_range("1984-01-30", periods=20, freq="6h")


def steps_of(time):
    ds = xr.Dataset(coords={"time": time})
    return read_fields(ds.assign(a=("time", np.arange(ds.sizes["time"])))).steps


def written(dates, form, dtype):
    return np.array(dates.strftime(form)).astype(dtype)


NOTATIONS = {
    "flux tower": (HALF_HOURS, written(HALF_HOURS, "%Y%m%d%H%M", np.int64)),
    "flux tower as floats": (HALF_HOURS, written(HALF_HOURS, "%Y%m%d%H%M", float)),
    "flux tower as text": (HALF_HOURS, written(HALF_HOURS, "%Y%m%d%H%M", str)),
    "with seconds": (HALF_HOURS, written(HALF_HOURS, "%Y%m%d%H%M%S", np.int64)),
    "hours from 1 to 24": (
        QUARTER_DAYS,
        written(QUARTER_DAYS - pd.Timedelta("1h"), "%Y%m%d%H", np.int64) + 1,
    ),
    "CDO": (QUARTER_DAYS, written(QUARTER_DAYS, "%Y%m%d", float) + QUARTER_DAYS.hour / 24),
    "day of the year": (DAYS, written(DAYS, "%Y%j", int)),
    "WRF": (HALF_HOURS, written(HALF_HOURS, "%Y-%m-%d_%H:%M:%S", "S19")),
    "MPAS": (DAYS, written(DAYS, "%Y-%m-%d_%H:%M:%S      ", "S64")),
    "months since": (MONTHS, ("time", np.arange(60) - 119.5, {"units": "months since 1960-01-01"})),
    "decimal years": (MONTHS, ("time", (1950 + np.arange(60) / 12).round(2), {"units": "year"})),
}


@pytest.mark.parametrize(("dates", "time"), NOTATIONS.values(), ids=NOTATIONS)
def test_each_notation_gives_its_dates_to_the_analysis_and_the_figures(dates, time):
    steps, clean = steps_of(time), steps_of(dates)
    np.testing.assert_array_equal(steps.index, np.arange(len(dates)))
    np.testing.assert_allclose(steps.year_phase, clean.year_phase)
    axis = time_axis(steps.position)
    np.testing.assert_array_equal(axis.stamps, dates)
    assert axis.step == pytest.approx(365.2425 / steps.per_year)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_text_dates_of_a_model_calendar_from_year_one(calendar):
    dates = xr.date_range("0001-01-01", periods=1500, calendar=calendar, use_cftime=True)
    steps = steps_of(written(dates, "%Y-%m-%d_%H:%M:%S", "S64"))
    np.testing.assert_array_equal(steps.index, np.arange(1500))
    np.testing.assert_array_equal(time_axis(steps.position).part("month"), dates.month)


@pytest.mark.parametrize("counter", [np.arange(50), 2451001 + np.arange(50), 10**9 + np.arange(50)])
def test_counters_stay_counters(counter):
    assert steps_of(counter).per_year is None


@pytest.mark.parametrize(
    ("start", "freq"), [("1582-09-01", "D"), ("1582-10-01", "6h"), ("1580-01-01", "MS")]
)
def test_the_reform_of_1582_is_no_gap(start, freq):
    time = xr.date_range(start, periods=100, freq=freq, calendar="standard", use_cftime=True)
    np.testing.assert_array_equal(steps_of(time).index, np.arange(100))


@pytest.mark.parametrize(
    ("name", "units", "sign"),
    [
        ("time", "years BP", 1),
        ("time", "years before 1950", 1),
        ("age", "Ma", 1),
        ("age_calBP", "", 1),
        ("t", "kyr b2k", 1),
        ("time", "ka BP", -1),
    ],
)
def test_ages_run_from_the_oldest(name, units, sign):
    age = np.arange(0.0, 500, 10)
    fields = read_fields(
        xr.Dataset({"a": (name, age)}, {name: (name, sign * age, {"units": units})})
    )
    np.testing.assert_array_equal(fields.arrays[0][0], age[::-1])
    np.testing.assert_array_equal(fields.steps.index, np.arange(50))
    assert time_axis(fields.steps.position).backwards == (sign > 0)


@pytest.mark.parametrize(
    ("freq", "calendar"), [("MS", "standard"), ("MS", "noleap"), ("D", "noleap")]
)
def test_periods_stamped_at_their_end_keep_their_dates_in_a_saved_result(freq, calendar, tmp_path):
    edges = xr.date_range("1901", periods=121, freq=freq, calendar=calendar)
    x, y = np.random.default_rng(0).normal(size=(2, 120))
    ds = xr.Dataset({"x": ("time", x), "y": ("time", x + y)}, {"time": edges[1:]})
    ds["edges"] = ("time", "nb"), np.c_[edges[:-1], edges[1:]]
    ds.time.attrs["bounds"] = "edges"
    result = xhccd.discover(ds, tau_max=0)
    result.to_netcdf(tmp_path / "r.nc")
    for each in (result, xhccd.open_result(tmp_path / "r.nc")):
        strength = each.indicator("x", "y", 0).strength
        np.testing.assert_array_equal(strength.time, ds.time)
        axis = time_axis(strength)
        np.testing.assert_array_equal(axis.part("season"), edges[:-1].month % 12 // 3)
        chosen = (edges[:-1].year == 1901) & (edges[:-1].month == 2)
        np.testing.assert_array_equal(select_steps(axis, "1901-02"), chosen)
    assert ds.time.attrs == {"bounds": "edges"}
