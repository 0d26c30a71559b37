"""Timelines show the right values at the right times."""

import matplotlib.dates as mdates
import numpy as np
import pytest
import xarray as xr

from tests.plot.figures import drawn, mesh_values, texts
from tests.result import records
from xhccd._errors import InputError
from xhccd._result_api import Result


def value_at(ax, x, line=0):
    xs, ys = drawn(ax, "strength")[line].get_data()
    return ys[np.searchsorted(xs, x)]


def test_the_line_is_not_diluted_by_cells_that_are_never_active():
    ax = Result(records.example()).plot.timeline("u", "p")
    days = mdates.date2num(np.array(["2001-05-01", "2001-06-01", "2002-09-01"], "M8[s]"))
    assert value_at(ax, days) == pytest.approx([0, 0.4, 0.4])


def test_no_line_bridges_a_gap_in_time():
    time = records.monthly_labels().drop_isel(time=range(10, 16))
    ax = Result(records.example(time)).plot.timeline("u", "p")
    assert np.isnan(value_at(ax, mdates.date2num(np.datetime64("2002-01-15"))))


def test_opposite_signs_get_a_line_each():
    ax = Result(records.example()).plot.timeline("u", "t", 1, by="season")
    assert [value_at(ax, 6.5, line) for line in (0, 1)] == pytest.approx([0.35, -0.25])


@pytest.mark.parametrize(
    "time",
    [
        records.monthly_labels("360_day", 720, "D"),
        records.monthly_labels().assign_coords(
            time=lambda t: t.time.dt.strftime("%Y%m%d").astype(int)
        ),
    ],
)
def test_the_year_is_folded_in_any_calendar(time):
    ax = Result(records.example(time)).plot.timeline("u", "p", by="season")
    assert value_at(ax, [4.9, 5.1, 8.9, 9.1]) == pytest.approx([0, 0.4, 0.4, 0])


def test_the_day_is_folded():
    time = xr.DataArray(
        np.arange(48) // 2 % 12, {"time": xr.date_range("2001", periods=48, freq="h")}
    )
    ax = Result(records.example(time)).plot.timeline("u", "p", by="hour")
    assert value_at(ax, [9.5, 10.5, 17.5, 18.5]) == pytest.approx([0, 0.4, 0.4, 0])


def test_a_360_day_axis_is_ticked_in_its_own_calendar():
    ax = Result(records.example(records.monthly_labels("360_day"))).plot.timeline("u", "p")
    assert "2002-07" in texts(ax.figure)
    july = ax.get_xticks()[[label.get_text() for label in ax.get_xticklabels()].index("2002-07")]
    assert value_at(ax, [july - 60, july, july + 60, july + 90]) == pytest.approx([0, 0.4, 0.4, 0])


def test_a_hovmoller_diagram_shows_where_and_when():
    ax = Result(records.example()).plot.timeline("u", "p", by="season", along="lon")
    expected = np.full((4, 12), np.nan)
    expected[2:, 5:9] = 0.4
    np.testing.assert_allclose(mesh_values(ax), expected)
    assert "80°E" in texts(ax.figure)


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (records.example(), {"along": "long"}, "Did you mean 'lon'"),
        (records.example(), {"by": "hour"}, "shorter than a day"),
        (records.example(xr.DataArray(range(12), dims="step")), {"by": "season"}, "no dates"),
        (records.awkward(), {"along": "lon"}, "no space dimension"),
    ],
)
def test_options_that_cannot_be_drawn_are_named(record, options, message):
    with pytest.raises(InputError, match=message):
        Result(record).plot.timeline(**options)
