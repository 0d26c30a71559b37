"""The six algorithms on a yes/no test."""

import subprocess
import sys

import numpy as np
import pytest

from tests.search.oracle import INDEPENDENT, STEADY, Model, Oracle, random_model, wrong_marks
from xhccd._links import Link
from xhccd._search import run_hccd
from xhccd._search.backends import LAGGED_METHODS, METHODS, Knowledge, Search
from xhccd._search.backends.run import run_algorithm
from xhccd._search.backends.search import Answer
from xhccd._search.backends.skeleton import pc1


def asking(model):
    oracle = Oracle(model)
    return lambda query: Answer(oracle.mark(query) is not INDEPENDENT, 0.5, 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_pcmci_plus_in_two_phases_matches_tigramite(seed):
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    data = np.random.default_rng(seed).normal(size=(200, 4))
    for t in range(1, len(data)):
        data[t] += 0.4 * data[t - 1]
        data[t, 1] += 0.3 * data[t - 1, 0]
        data[t, 2] += 0.4 * data[t, 1] + 0.3 * data[t, 3]
    reference = PCMCI(DataFrame(data), ParCorr())
    expected = reference.run_pcmciplus(tau_max=2, pc_alpha=0.05)["graph"]

    def ask(query):
        x, y, *given = [(variable, -lag) for variable, lag in (query.x, query.y, *query.given)]
        strength, p_value = reference.cond_ind_test.run_test([x], [y], given, tau_max=2)
        return Answer(p_value <= 0.05, strength, p_value)

    search = Search("pcmci+", 4, 0, 2, 0.05)
    graph = run_algorithm(search, ask, pc1(search, ask))
    assert len(graph) >= 5
    assert graph == {link: expected[link] for link in search.candidates if expected[link]}


@pytest.mark.parametrize("p_value", [0.0, 1.0, float("nan")])
def test_pcmci_follows_the_decision_whatever_the_p_value(p_value):
    def ask(query):
        return Answer(query.link == (0, 1, 1), float("nan"), p_value)

    graph = run_algorithm(Search("pcmci", 2, 0, 1, 0.01), ask, {0: [], 1: []})
    assert graph == {Link(0, 1, 1): "-->"}


def test_fci_removes_a_link_that_no_set_of_neighbours_separates():
    a, b, c, d, e, left, right = range(7)
    edges = [(left, a), (left, b), (right, d), (right, e), (c, b), (c, d), (b, e), (d, a)]
    ask = asking(Model(5, frozenset((*edge, 0) for edge in edges)))
    assert Link(a, e, 0) in run_algorithm(Search("pc-stable", 5, 0, 0, 0.01), ask, {})
    assert Link(a, e, 0) not in run_algorithm(Search("fci", 5, 0, 0, 0.01), ask, {})


def test_fci_marks_are_true_under_latent_causes():
    marks = set()
    for seed in range(30):
        model = random_model(seed, 6, n_edges=5, n_switching=0, n_latent=2)
        graph = run_algorithm(Search("fci", 6, 0, 0, 0.01), asking(model), {})
        assert not wrong_marks(graph, model.edges)
        marks |= set(graph.values())
    assert {"-->", "<->", "o->"} <= marks


@pytest.mark.parametrize("method", LAGGED_METHODS)
@pytest.mark.parametrize(("tau_min", "tau_max"), [(0, 0), (1, 1), (2, 2), (1, 2)])
def test_only_the_chosen_lags_are_searched(method, tau_min, tau_max):
    model = Model(4, frozenset({(0, 1, 0), (2, 3, 1), (3, 0, 2)}))
    found = run_hccd(Oracle(model), Search(method, 4, tau_min, tau_max, 0.01))
    assert {edge for edge in model.edges if tau_min <= edge[2] <= tau_max} <= set(found.union)
    assert all(tau_min <= link.lag <= tau_max for link in found.union)


@pytest.mark.parametrize("method", METHODS)
def test_one_variable_has_at_most_a_link_to_its_own_past(method):
    found = run_hccd(Oracle(Model(1, frozenset({(0, 0, 1)}))), Search(method, 1, 0, 1, 0.01))
    assert list(found.union) == ([Link(0, 0, 1)] if method in LAGGED_METHODS else [])


@pytest.mark.parametrize(("method", "level"), [("pcmci", 0.1), ("pcmci+", 0.05)])
def test_pc1_screens_each_query_once_at_a_liberal_level(method, level):
    calls = []

    class Recording(Oracle):
        def screen(self, query, alpha):
            calls.append((query, alpha))
            return STEADY

    model = random_model(0, 3, n_edges=3, n_switching=2, tau_max=1)
    run_hccd(Recording(model, 1), Search(method, 3, 0, 1, 0.01))
    assert {alpha for _, alpha in calls} == {level}
    assert len(calls) == len(set(calls))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_printed(method, capfd):
    model = Model(4, frozenset({(0, 2, 0), (1, 2, 0), (2, 3, 0)}), ((1, 2, 0),))
    knowledge = Knowledge(required=frozenset({(0, 2, 0)}))
    run_hccd(Oracle(model, 1), Search(method, 4, 0, 1, 0.01, knowledge))
    assert capfd.readouterr() == ("", "")


def test_the_libraries_load_on_use():
    code = "import sys, xhccd._search; print({'tigramite', 'causallearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
