"""The tables, graphs, explanations and summaries of a result."""

import pickle
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pytest
import xarray as xr

from tests.result import records
from xhccd._errors import InputError
from xhccd._result.record import NamedLink
from xhccd._result_api import Result


@pytest.fixture
def result():
    return Result(records.example())


@pytest.fixture
def empty():
    return Result(records.record_of([], records.example().blocks))


def words(thing):
    return " ".join(str(thing).split())


def test_links_hold_one_row_per_link(result):
    assert Result(records.resampled()).links.iloc[1].to_dict() == {
        "source": "u",
        "target": "p",
        "lag": 0,
        "mark": "-->",
        "kind": "switching",
        "changing": True,
        "varies_over": ("season", "space"),
        "strength": 0.4,
        "active_fraction": 0.2,
        "p_value": 1e-4,
        "confidence": 0.95,
        "mark_confidence": 0.62,
        "kind_confidence": 0.8,
        "reach": 0.0,
        "linear": True,
        "depends_on": None,
    }
    assert result.links.filter(like="confidence").isna().all(axis=None)
    assert result.links.changing.tolist() == [False, True, True, False, False]


def test_an_empty_table_has_the_same_columns_and_types(result, empty):
    assert empty.links.empty
    assert empty.links.dtypes.equals(result.links.dtypes)


def test_editing_what_is_returned_leaves_the_result_alone(result):
    links, indicator = result.links, result.indicator("u", "p")
    links.loc[0, "strength"] = 9
    result.settings["pattern"].clear()
    indicator.lat.attrs["units"] = "furlongs"
    assert result.links.strength[0] == 0.6
    assert result.settings["pattern"] == ["season", "space"]
    assert result.indicator("u", "p").lat.attrs["units"] == "degrees_north"


def test_a_result_survives_pickling(result):
    again = pickle.loads(pickle.dumps(result))
    assert repr(again) == repr(result)
    xr.testing.assert_identical(again.indicators, result.indicators)


def test_the_graph_has_one_edge_per_link_keyed_by_lag(result, empty):
    graph = result.graph()
    assert set(graph.edges) == {
        ("t", "t", 1), ("u", "p", 0), ("u", "t", 1), ("u", "t", 2), ("p", "t", 0),
    }  # fmt: skip
    assert graph.edges["p", "t", 0]["mark"] == "o-o"
    assert graph.edges["u", "t", 1]["kind"] == "reversing"
    assert list(empty.graph().nodes) == ["p", "t", "u"]


@pytest.mark.parametrize(
    ("write", "read"), [(nx.write_graphml, nx.read_graphml), (nx.write_gexf, nx.read_gexf)]
)
@pytest.mark.parametrize("record", [records.example(), records.resampled(), records.awkward()])
def test_the_plain_graph_comes_back_from_a_file(record, write, read, tmp_path):
    def edges(graph):
        return sorted((*ends, at["lag"], at["varies_over"]) for *ends, at in graph.edges(data=True))

    write(Result(record).graph(plain=True), tmp_path / "graph")
    expected = sorted((*link.edge[:3], " ".join(link.varies_over)) for link in record.links)
    assert edges(read(tmp_path / "graph")) == expected


def test_confidence_is_shown_only_after_resampling(result):
    resampled = Result(records.resampled())
    assert "95% 62% 80%" in words(resampled)
    assert ">62%<" in resampled._repr_html_()
    assert "confidence" not in repr(result) + result._repr_html_()
    assert "Because. It was found in 95% of the resamples" in words(resampled.explain("u", "p"))


def test_the_exported_p_values_give_the_exported_graph():
    record = records.example()
    too_weak = replace(record.tests[3], p_value=1e-8)
    required = replace(record.links[2], p_value=0.4)
    links = (*record.links[:2], required, *record.links[3:])
    arrays = Result(replace(record, tests=(too_weak,), links=links)).to_tigramite()
    np.testing.assert_array_equal(arrays["p_matrix"] <= 0.01, arrays["graph"] != "")


def test_states_give_their_off_links_graph_and_share(result):
    on, off = result.states
    assert (on.off, on.share, off.off, off.share) == ((), 0.2, (("u", "p", 0, "-->"),), 0.8)
    assert set(on.graph().edges) - set(off.graph().edges) == {("u", "p", 0)}
    assert repr(off) == "<State: u --> p (lag 0) off; 4 links; 80% of the data>"


def test_tigramite_arrays_mirror_lag_zero_and_keep_the_removing_test(result):
    arrays = result.to_tigramite()
    p, t, u = (arrays["var_names"].index(name) for name in "ptu")
    graph = arrays["graph"]
    assert graph.shape == (3, 3, 3)
    assert (graph[u, p, 0], graph[p, u, 0], graph[t, p, 0]) == ("-->", "<--", "o-o")
    assert (graph[u, t, 1], graph[t, u, 1], graph[p, t, 1]) == ("-->", "", "")
    assert (graph != "").sum() == 7
    assert arrays["val_matrix"][p, u, 0] == arrays["val_matrix"][u, p, 0] == 0.4
    assert (arrays["p_matrix"][p, t, 1], arrays["p_matrix"][t, p, 1]) == (0.62, 1)


def test_explain_lists_the_tests_of_a_link_in_either_order(result):
    explanation = result.explain("p", "u")
    assert explanation.present
    assert explanation.tests.given.tolist() == [(), (("t", 1), ("u", 1))]
    assert explanation.tests.decisive.tolist() == [False, True]
    assert "decisive test was given t(t-1), u(t-1)" in words(explanation)
    off, then = (("p", 0), ("u", 0), (("t", 1), ("u", 1))), (("u", 1), ("p", 0), ())
    assert explanation.implications.values.tolist() == [[(off,), then, True]]


def test_explain_names_the_test_that_removed_a_link(result):
    explanation = result.explain("p", "t", 1)
    assert not explanation.present
    assert "Given t(t-1), no dependence was detected" in words(explanation)


def test_explain_tells_too_weak_from_undetected():
    record = records.example()
    faint = replace(record.tests[3], p_value=1e-8)
    text = words(Result(replace(record, tests=(faint,), implications=())).explain("p", "t", 1))
    assert "too weak to count" in text


@pytest.mark.parametrize(("lag", "reason"), [(5, "not looked for"), (1, "never tested")])
def test_explain_does_not_pass_off_an_untested_link_as_refuted(result, lag, reason):
    explanation = result.explain("t", "p", lag)
    assert explanation.tests.empty
    assert reason in words(explanation)


@pytest.mark.parametrize(
    ("names", "message"),
    [(("t", "u"), "Give lag="), (("t", "t", 0), "itself"), (("u", "t"), "lag=1 or lag=2")],
)
def test_explain_refuses_names_that_fit_no_single_pair(result, names, message):
    with pytest.raises(InputError, match=message):
        result.explain(*names)


def test_the_text_says_what_was_found(result, empty):
    text = words(result)
    assert "Found 5 links among p, t and u. Of these, 2 switch off or reverse." in text
    assert "active in 20% of the data, with strength +0.40" in text
    assert "reverses sign with place: its strength is typically -0.25 or +0.35" in text
    assert "One cell has no data." in text
    assert "No link was found among p, t and u." in words(empty)


def test_one_number_does_not_stand_for_both_signs(result):
    assert "-0.25/+0.35" in repr(result)
    assert "-0.25/+0.35" in result._repr_html_()
    assert "opposite sign" not in words(result)
    mixed = records.link(records.DIPOLE, "switching", [[-0.1, 0.4]], [[1.0, 1.0]])
    assert "opposite sign" in words(Result(records.record_of([mixed], records.example().blocks)))


def test_a_long_table_says_how_much_it_leaves_out():
    links = [records.link(NamedLink("u", "t", lag, "-->")) for lag in range(23)]
    result = Result(records.record_of(links, records.example().blocks))
    assert "3 weaker" in repr(result)
    assert "3 weaker" in result._repr_html_()


def test_names_and_notes_stay_plain_text_in_html():
    class Reader(HTMLParser):
        text = ""
        tags = ()

        def handle_starttag(self, tag, attrs):
            self.tags += (tag,)

        def handle_data(self, data):
            self.text += data

    record, page = records.awkward(), Reader()
    page.feed(Result(record)._repr_html_())
    assert "script" not in page.tags
    assert page.tags.count("b") == 1
    assert all(name in page.text for name in (*record.variables, *record.notes))


def test_plotting_and_graph_libraries_load_on_use():
    code = (
        "import sys, xarray; before = set(sys.modules); import xhccd._result_api;"
        "print({'matplotlib', 'cartopy', 'networkx', 'dask'} & set(sys.modules) - before)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_almost_constant_link_is_not_rounded_to_constant():
    link = replace(records.monsoon(), active_fraction=np.float64(0.998))
    assert ">99%" in repr(Result(records.record_of([link], records.example().blocks)))


@pytest.mark.parametrize("show", [repr, Result._repr_html_])
def test_the_summary_tells_findings_regimes_table_and_warnings_in_that_order(show):
    text = show(Result(records.resampled()))
    parts = (
        *("Found 5 links", "3 causal regimes", "June-September", "p-value"),
        *("What may make this wrong", "The data are too few", "A jump was removed", "Time is"),
    )
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "Read the warning below" in " ".join(text.split())
    assert "warning below" not in show(Result(records.example()))


@pytest.mark.parametrize("mark", ["-->", "o-o", "x-x", "o->", "<->", "x->"])
def test_each_printed_mark_and_no_other_has_a_legend(mark):
    link = records.link(NamedLink("u", "p", 0, mark))
    result = Result(records.record_of([link], records.example().blocks))
    starts = [line.split()[0] for line in repr(result).splitlines() if line]
    assert [word for word in starts if len(word) == 3 and word[1] == "-"] == [mark]
    assert f"The mark {mark} means" in words(result.explain("u", "p"))


@pytest.mark.parametrize("show", [repr, Result._repr_html_])
def test_reach_curves_and_switches_are_shown_only_where_they_occur(show, result):
    text = words(show(Result(records.physical())))
    assert "1 link comes from other cells. 1 link follows a curve." in text
    assert "switches on and off with the state of t" in text
    assert "It is on above 280 K." in text
    for heading in ("reach", "response", "depends on"):
        assert text.count(heading) == 2, "once in the table and once in the legend"
        assert heading not in show(result)


def test_explain_tells_of_reach_and_curves():
    result = Result(records.physical())
    assert "It comes mostly from 2.2 cells away." in words(result.explain("u", "t", 2))
    assert "The response is curved." in words(result.explain("p", "t", 0))


def test_a_finding_that_the_resamples_doubt_says_so():
    text = words(Result(records.resampled()))
    assert "At least 90% of the resamples have 4 of the 5 links." in text
    assert "In doubt: only 62% agree on its mark and 80% agree on whether it changes." in text
    assert text.count("In doubt") == 1


def test_a_strong_link_in_a_sliver_of_the_data_does_not_lead():
    sliver = replace(records.monsoon(), strength=0.8, active_fraction=0.02)
    text = repr(Result(records.record_of([sliver, records.dipole()], records.example().blocks)))
    assert text.index("- u --> t") < text.index("- u --> p")


def test_a_link_that_rests_at_night_is_not_called_steady_throughout():
    link = records.link(records.MONSOON, active_fraction=0.5)
    result = Result(records.record_of([link], records.example().blocks))
    assert "steady in the 50% of the data where both variables vary" in words(result)
