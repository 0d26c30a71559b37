"""The graph and the overview."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.patches import Circle, Polygon

from tests.plot.figures import drawn, texts
from tests.result import records
from xhccd._errors import InputError
from xhccd._result.record import NamedLink
from xhccd._result_api import Result


def result_of(*links, blocks=None, variables=("p", "t", "u")):
    return Result(records.record_of(links, blocks or records.example().blocks, variables))


def nearest_name(ax, point):
    names = [text for text in ax.texts if text.get_text().isalpha()]
    return min(
        names, key=lambda text: np.hypot(*np.subtract(text.get_position(), point))
    ).get_text()


@pytest.mark.parametrize(("source", "target"), [("p", "u"), ("u", "p")])
@pytest.mark.parametrize("mark", ["-->", "o->", "<->", "o-o"])
def test_marks_are_drawn_at_the_right_ends(source, target, mark):
    ax = result_of(records.link(NamedLink(source, target, 0, mark))).plot.graph()
    heads = [nearest_name(ax, p.get_xy()[0]) for p in ax.patches if isinstance(p, Polygon)]
    rings = [
        nearest_name(ax, p.center) for p in ax.patches if isinstance(p, Circle) and p.radius < 0.1
    ]
    ends = ((source, mark[0]), (target, mark[2]))
    assert heads == [name for name, end in ends if end in "<>"]
    assert rings == [name for name, end in ends if end == "o"]


def test_each_of_many_changing_links_has_its_own_colour():
    names = tuple("abcdefghijkl")
    links = [
        records.link(NamedLink(name, names[index - lag], lag, "-->"), "switching")
        for index, name in enumerate(names)
        for lag in (1, 2)
    ]
    given = plt.gca()
    assert result_of(*links, variables=names).plot.graph(ax=given) is given
    assert len({line.get_color() for line in given.lines}) == 24


def test_unchanging_links_that_differ_only_in_lag_share_a_line():
    ax = result_of(*(records.link(NamedLink("u", "t", lag, "-->")) for lag in (2, 1))).plot.graph()
    assert len(ax.lines) == 1
    assert "1,2" in texts(ax.figure)


def test_doubtful_links_and_marks_are_pale():
    def lightness(**confidence):
        ax = result_of(records.link(records.MONSOON, **confidence)).plot.graph()
        (head,) = (patch for patch in ax.patches if isinstance(patch, Polygon))
        colours = ax.lines[0].get_color(), head.get_facecolor()
        return [mpl.colors.to_rgb(colour)[0] > 0.6 for colour in colours]

    assert lightness() == lightness(confidence=1, mark_confidence=0.95) == [False, False]
    assert lightness(confidence=1, mark_confidence=0.5) == [False, True]
    assert lightness(confidence=0.5, mark_confidence=1) == [True, True]


def test_the_overview_matches_colours_and_changes_no_settings():
    result = Result(records.example())
    plt.figure()  # choosing a back end is matplotlib's own change
    before = dict(mpl.rcParams)
    figure = result.plot()
    assert dict(mpl.rcParams) == before
    # The second link changes only with place, so it has a map and no timeline.
    for name, panels in (("u → p, lag 0", 2), ("u → t, lag 1", 1)):
        (line,) = (line for ax in figure.axes for line in drawn(ax, name))
        titles = [ax.title for ax in figure.axes if ax.get_title().startswith(name)]
        assert [title.get_color() for title in titles] == [line.get_color()] * panels


def test_a_link_that_follows_the_day_is_shown_by_hour():
    hours = xr.DataArray(np.arange(96) % 24, {"time": xr.date_range("2001", periods=96, freq="h")})
    daytime = (abs(np.arange(24) - 12) < 6)[:, None]
    link = records.link(records.MONSOON, "switching", 0.4 * daytime, daytime, varies_over=("time",))
    assert "06:00" in texts(result_of(link, blocks=records.blocks_of(hours, None)).plot())


def test_links_between_variables_go_before_autolinks():
    memory = records.link(records.MEMORY, "switching", [[0.9]])
    assert result_of(memory, records.monsoon()).plot.timeline().get_title().startswith("u → p")


@pytest.mark.parametrize(
    ("result", "shown"),
    [
        (result_of(), "no link was found"),
        (result_of(records.link(records.MEMORY)), "t → t, lag 1: steady"),
        (
            result_of(records.dipole(), blocks=records.blocks_of(None, records.halves())),
            "u → t, lag 1 (reversing)",
        ),
        (Result(records.awkward()), "température $x^$ → <b>&rain</b>, lag 1 (switching)"),
    ],
)
def test_any_result_has_an_overview(result, shown):
    assert shown in texts(result.plot())


def test_awkward_names_stay_plain_text_in_the_graph():
    shown = texts(Result(records.awkward()).plot.graph().figure)
    assert set(records.AWKWARD_NAMES) <= set(shown)


def test_without_links_there_is_none_to_map():
    with pytest.raises(InputError, match="No link was found"):
        result_of().plot.map()


def test_tigramite_draws_the_arrays():
    from tigramite.plotting import plot_graph

    arrays = Result(records.example()).to_tigramite()
    figure, _ = plot_graph(arrays["graph"], arrays["val_matrix"], arrays["var_names"])
    assert {"p", "t", "u"} <= set(texts(figure))


def test_the_graph_tags_curves_reach_and_switches():
    keys = {"curved", "cells away", "depends on"}
    tagged, plain = (
        set(texts(Result(record).plot.graph().figure))
        for record in (records.physical(), records.example())
    )
    assert {"~", "2 @2.2", "if t"} | keys <= tagged
    assert not keys & plain
