"""Steps, gaps and phases, and the pairing of staggered stamps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xhccd._errors import InputError
from xhccd._input import align, pair_steps, read_fields


def series(time, name="a"):
    return xr.DataArray(np.arange(len(time), dtype=float), {"time": time}, name=name)


def steps_of(time):
    return read_fields(series(time).to_dataset()).steps


def dates(start, periods, freq):
    return pd.date_range(start, periods=periods, freq=freq)


def paired(ds, **options):
    fields = read_fields(ds, **options)
    return pair_steps(fields, np.array([np.isfinite(array[0]) for array in fields.arrays]))


def merged(first, second):
    return xr.merge([series(first, "a"), series(second, "b")], join="outer")


@pytest.mark.parametrize(
    ("freq", "per_year"),
    [("h", 8766), ("6h", 1461), ("D", 365.24), ("5D", 73.05), ("W", 52.18), ("30D", 12.17)]
    + [(freq, 12) for freq in ("MS", "ME")]
    + [("SMS", 24), ("QS-DEC", 4), ("YS", 1), ("YE", 1)],
)
def test_regular_steps_have_no_gaps(freq, per_year):
    steps = steps_of(dates("1990", 200, freq))
    np.testing.assert_array_equal(steps.index, np.arange(200))
    assert steps.per_year == pytest.approx(per_year, rel=0.1 if freq == "SMS" else 1e-3)
    assert (steps.day_phase is not None) == freq.endswith("h")
    assert (steps.year_phase is None) == freq.startswith("Y")


@pytest.mark.parametrize(
    ("calendar", "days"),
    [
        ("standard", 365.24),
        ("noleap", 365),
        ("all_leap", 366),
        ("360_day", 360),
        ("julian", 365.25),
    ],
)
@pytest.mark.parametrize("freq", ["12h", "D", "MS"])
def test_every_calendar_gives_the_month_and_hour(calendar, days, freq):
    time = xr.date_range("0003-12-01", periods=800, freq=freq, calendar=calendar, use_cftime=True)
    steps = steps_of(time)
    np.testing.assert_array_equal(steps.index, np.arange(800))
    np.testing.assert_array_equal(np.floor(12 * steps.year_phase), time.month - 1)
    assert steps.per_year == pytest.approx({"12h": 2 * days, "D": days, "MS": 12}[freq], rel=2e-3)
    if freq == "12h":
        np.testing.assert_allclose(steps.day_phase, time.hour / 24)


def test_monthly_phase_is_mid_month_whatever_the_stamp():
    for freq in ("MS", "ME"):
        phase = steps_of(dates("2000", 12, freq)).year_phase
        np.testing.assert_allclose(phase, (np.arange(12) + 0.5) / 12)


@pytest.mark.parametrize(
    ("freq", "keep"),
    [
        ("MS", lambda t: t != t[7]),
        ("MS", lambda t: t.month.isin([12, 1, 2])),
        ("MS", lambda t: t.month.isin([1, 2]) & (t != t[0])),
        ("D", lambda t: t.month.isin([12, 1, 2])),
        ("D", lambda t: t.day_of_week < 5),
        ("D", lambda t: np.random.default_rng(0).random(len(t)) < 0.2),
        ("h", lambda t: (t.hour > 6) & (t.hour < 18)),
    ],
)
def test_gaps_are_jumps_of_their_true_length(freq, keep):
    time = dates("2001", 1200, freq)
    kept = np.flatnonzero(keep(time))
    fields = read_fields(series(time[kept]).to_dataset())
    np.testing.assert_array_equal(fields.steps.index, kept - kept[0])
    assert "No lag bridges" in " ".join(fields.notes)


@pytest.mark.parametrize("use_cftime", [False, True])
def test_months_stamped_at_their_end_are_dated_by_their_bounds(use_cftime):
    edges = xr.date_range("2000", periods=25, freq="MS", use_cftime=use_cftime).values
    for time in (edges[1:], edges[:-1]):
        ds = series(time).to_dataset().assign(ends=(("time", "nv"), np.c_[edges[:-1], edges[1:]]))
        ds.time.attrs["bounds"] = "ends"
        np.testing.assert_array_equal(
            12 * read_fields(ds).steps.year_phase // 1, np.arange(24) % 12
        )


def test_dropped_leap_days_are_no_gap():
    time = dates("2003", 2000, "D")
    steps = steps_of(time[(time.month != 2) | (time.day != 29)])
    assert (np.diff(steps.index) == 1).all()


@pytest.mark.parametrize("days", [range(1, 366, 5), range(1, 366, 8)])
def test_composites_that_restart_each_year_have_no_gap(days):
    time = [
        pd.Timestamp(y, 1, 1) + pd.Timedelta(days=d - 1) for y in range(2003, 2007) for d in days
    ]
    assert (np.diff(steps_of(time).index) == 1).all()


def test_a_change_of_step_never_passes_for_one_step():
    time = dates("2000", 100, "D").append(dates("2000-04-10", 20, "h"))
    np.testing.assert_array_equal(np.diff(steps_of(time).index) == 1, np.arange(119) < 100)


def test_unsorted_times_are_sorted_and_position_maps_back():
    ds = series(dates("2000", 30, "D")).to_dataset()
    shuffled = ds.isel(time=np.random.default_rng(0).permutation(30))
    fields = read_fields(shuffled)
    np.testing.assert_array_equal(fields.arrays[0][0], ds.a)
    xr.testing.assert_equal(fields.steps.position, shuffled.a)


MONTHS = dates("1984", 30, "MS")


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS.strftime("%Y%m%d").astype(int),
        MONTHS.strftime("%Y%m").astype(int),
        MONTHS.strftime("%Y%m%d06").astype(int),
        MONTHS.strftime("%Y%m%d.5").astype(float),
        list(MONTHS.strftime("%Y-%m-%d")),
        MONTHS.to_period(),
        MONTHS.tz_localize("Europe/Berlin"),
        MONTHS.date,
    ],
)
def test_dates_in_other_forms_are_decoded(labels):
    steps = steps_of(labels)
    assert steps.per_year == 12
    np.testing.assert_array_equal(np.floor(12 * steps.year_phase), MONTHS.month - 1)


@pytest.mark.parametrize("unit", [1, 0.1, np.timedelta64(6, "h")])
def test_axes_without_dates_keep_their_gaps(unit):
    index = np.array([0, 1, 2, 3, 7, 8])
    steps = steps_of((index + 1950) * unit)
    np.testing.assert_array_equal(steps.index, index)
    assert steps.per_year is None and steps.ordered


def test_dates_on_an_auxiliary_coordinate_are_used():
    ds = xr.Dataset({"a": ("record", np.arange(30.0))}, {"when": ("record", MONTHS)})
    steps = read_fields(ds).steps
    assert steps.per_year == 12
    assert "when" in steps.position.coords


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (MONTHS[[0, 1, 1, 2]], "repeated time stamps.*1984-02-01"),
        (MONTHS.insert(3, pd.NaT), "missing time stamps"),
        (xr.Variable("time", [0, 1, 2], {"units": "days since 2000-01-01"}), "not decoded"),
        (["spring", "summer"], "not numbers or ISO dates"),
    ],
)
def test_unusable_times_are_named(time, message):
    with pytest.raises(InputError, match=message):
        steps_of(time)


STAGGERED = [
    (MONTHS, MONTHS + pd.Timedelta("6h"), 12),
    (MONTHS + pd.Timedelta("15D"), dates("1984", 30, "ME"), 12),
    (dates("1984", 30, "D") + pd.Timedelta("23h"), dates("1984", 30, "D"), 365.2425),
    (dates("1984", 30, "h"), dates("1984-01-01 00:30", 30, "h"), 8765.82),
    (dates("1984", 30, "QS"), dates("1984", 30, "QE"), 4),
    (dates("1984", 30, "7D"), dates("1984-01-07", 30, "7D"), 52.1775),
    (MONTHS, MONTHS[:20].append(MONTHS[20:] + pd.Timedelta("6h")), 12),
]


@pytest.mark.parametrize(("first", "second", "per_year"), STAGGERED)
def test_staggered_stamps_are_paired_by_period(first, second, per_year):
    ds = merged(first, second)
    for fields in (paired(ds), read_fields({"a": series(first), "b": series(second)})):
        np.testing.assert_array_equal(fields.arrays, np.tile(np.arange(30), (2, 1, 1)))
        np.testing.assert_array_equal(fields.steps.index, np.arange(30))
        assert fields.steps.per_year == pytest.approx(per_year)
        assert "paired" in " ".join(fields.notes)
        assert "gap" not in " ".join(fields.notes)
    np.testing.assert_array_equal(paired(ds).steps.position, ds.a.fillna(ds.b))


def test_scattered_missing_steps_are_not_paired():
    rng = np.random.default_rng(0)
    ds = merged(dates("2000", 400, "D"), dates("2000", 400, "D"))
    assert paired(ds) is None
    for share in (0.1, 0.5, 0.8):
        assert paired(ds.map(lambda a, share=share: a.where(rng.random(400) > share))) is None


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (dates("2010", 30, "MS"), "share no time steps.*2010-01-01"),
        (dates("1984", 900, "D"), "steps of 1 month.*steps of 1 day"),
    ],
)
def test_records_that_cannot_be_paired_are_named(second, message):
    with pytest.raises(InputError, match=message):
        paired(merged(MONTHS, second))
    with pytest.raises(InputError, match=message):
        read_fields({"a": series(MONTHS), "b": series(second)})


def test_masks_and_arrays_follow_the_pairing():
    ds = merged(MONTHS, MONTHS + pd.Timedelta("6h"))
    fields = paired(ds, mask=ds.time.dt.month > 6)
    np.testing.assert_array_equal(fields.mask[0], MONTHS.month > 6)
    for array in (ds.a, ds.b, series(dates("1984", 40, "ME"))):
        np.testing.assert_array_equal(align(fields, array)[:, 0], np.arange(30))
    with pytest.raises(InputError, match="so does the mask"):
        paired(ds, mask=ds.b > 3)


def test_days_are_paired_across_calendars_by_date():
    noleap = xr.date_range("2000-02-27", periods=5, calendar="noleap")
    fields = read_fields({"a": series(dates("2000-02-27", 6, "D")), "b": series(noleap)})
    np.testing.assert_array_equal(fields.arrays[0][0], [0, 1, 3, 4, 5])
    with pytest.raises(InputError, match="different calendars"):
        thirty = xr.date_range("2000-02-27", periods=5, calendar="360_day")
        read_fields({"a": series(thirty), "b": series(noleap)})
