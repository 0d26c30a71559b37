"""The figure of the regimes."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.text import Text

from tests.plot.figures import drawn, mesh_values, texts
from tests.result import records
from xhccd._result_api import Result

MONTHS = records.monthly_labels()
HOURS = xr.DataArray(np.arange(720) % 12, {"time": xr.date_range("2001", periods=720, freq="h")})
STATIONS = xr.DataArray([0, 1, 1], {"site": ["$a$", "b", "c"]})
PLACED = STATIONS.assign_coords(
    lat=("site", [50.0, 52, 55], records.NORTH), lon=("site", [0.0, 9, 4], records.EAST)
)
LONG_NAMES = records.halves().rename(lat="latitude_of_the_cell", lon="longitude_of_the_cell")
CASES = {
    "grid": records.example(),
    "wide grid": records.example(cells=records.halves(lon=(0.0, 15.0, 30.0, 45.0))),
    "stations": records.example(cells=PLACED),
    "row": records.example(cells=STATIONS),
    "series": records.awkward(),
    "hours": records.record_of(records.example().links[:1], records.blocks_of(HOURS, None)),
    "map": records.record_of([records.dipole()], records.blocks_of(None, records.halves())),
    "no links": records.record_of([], records.example().blocks),
    "samples": records.record_of(records.example().links[:1], records.blocks_of(None, None)),
}


def clipped(figure):
    """List the titles, labels and captions that leave the figure."""
    figure.canvas.draw()
    axes = (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis))
    ticks = {text for axis in axes for text in axis.findobj(Text)}
    boxes = {
        text.get_text(): text.get_window_extent()
        for text in figure.findobj(Text)
        if text.get_visible() and text.get_text().strip() and text not in ticks
    }
    inside = figure.bbox.padded(1).contains
    return [text for text, box in boxes.items() if not (inside(*box.min) and inside(*box.max))]


@pytest.mark.parametrize("case", CASES)
def test_any_result_has_a_figure_with_nothing_cut_off(case):
    result = Result(CASES[case])
    figure = result.plot.regimes()
    assert not clipped(figure)
    titles = [ax.get_title() for ax in figure.axes if ax.get_title().startswith("Regime ")]
    assert len(titles) == result.regimes().sizes["regime"]


def test_the_overview_title_is_not_cut_off():
    assert not clipped(Result(records.example(cells=LONG_NAMES)).plot())


def test_maps_shares_and_graphs_show_the_same_regime_in_the_same_colour():
    axes = {ax.get_title(): ax for ax in Result(records.example()).plot.regimes().axes}
    # Regime 2 is the monsoon: the eastern half, from June to September.
    assert (mesh_values(axes["JJA"])[:, 2:] == 2).all()
    assert not (mesh_values(axes["DJF"]) == 2).any()
    on_map = drawn(axes["JJA"], "strength")[0].to_rgba(2)
    (band,) = drawn(axes["Through the year"], "regime 2")
    graphs = [ax for title, ax in axes.items() if title.startswith("Regime ")]
    lines = [drawn(ax, "u → p, lag 0") for ax in graphs]
    assert list(map(len, lines)) == [0, 0, 1]
    assert to_hex(on_map) == to_hex(band.get_facecolor()) == to_hex(lines[2][0].get_color())


def test_a_link_that_reverses_is_dashed_only_where_it_is_negative():
    figure = Result(CASES["map"]).plot.regimes()
    lines = [line for ax in figure.axes for line in drawn(ax, "u → t, lag 1")]
    assert [line.is_dashed() for line in lines] == [False, True]
    assert "DJF" not in texts(figure)


def test_short_steps_are_laid_out_by_date_and_hour():
    time = HOURS.copy(data=np.arange(720) % 24)
    on = (abs(np.arange(24) - 12) < 4)[:, None]
    link = records.link(records.MONSOON, "switching", 0.4 * on, on, varies_over=("time",))
    figure = Result(records.record_of([link], records.blocks_of(time, None))).plot.regimes()
    np.testing.assert_array_equal(mesh_values(figure.axes[0]), np.broadcast_to(on, (24, 30)))
