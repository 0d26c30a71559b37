"""Forbidden and required links, on every method."""

import pytest

from tests.search.oracle import Model, Oracle, wrong_marks
from xhccd._links import Link, Outcome
from xhccd._search import run_hccd
from xhccd._search.backends import LAGGED_METHODS, METHODS, Knowledge, Search

CHAIN = Model(4, frozenset({(0, 1, 0), (1, 2, 0)}))
ORIENTING = [method for method in METHODS if method != "pcmci"]


def discover(model, method, forbidden=(), required=()):
    knowledge = Knowledge(frozenset(forbidden), frozenset(required))
    return run_hccd(Oracle(model, 1), Search(method, model.n_variables, 0, 1, 0.01, knowledge))


@pytest.mark.parametrize("method", METHODS)
def test_a_pair_forbidden_both_ways_has_at_most_a_hidden_cause(method):
    found = discover(CHAIN, method, forbidden=[(0, 1, 0), (1, 0, 0)])
    assert found.union.get(Link(0, 1, 0)) == ("<->" if method in ("fci", "lpcmci") else None)
    assert Link(1, 2, 0) in found.union


@pytest.mark.parametrize("method", METHODS)
def test_forbidding_an_absent_pair_invents_no_collider(method):
    found = discover(CHAIN, method, forbidden=[(0, 2, 0), (2, 0, 0)])
    assert found.union == {Link(0, 1, 0): "o-o", Link(1, 2, 0): "o-o"}


@pytest.mark.parametrize("method", METHODS)
def test_forbidding_one_direction_leaves_the_other(method):
    latents = method in ("fci", "lpcmci")
    found = discover(CHAIN, method, forbidden=[(2, 1, 0)])
    assert found.union[Link(1, 2, 0)] == ("o->" if latents else "-->")
    found = discover(CHAIN, method, forbidden=[(0, 1, 0)])
    assert found.union[Link(0, 1, 0)] == ("<-o" if latents else "<--")


@pytest.mark.parametrize("method", ORIENTING)
def test_a_required_direction_propagates(method):
    found = discover(CHAIN, method, required=[(0, 1, 0)])
    assert found.union == {Link(0, 1, 0): "-->", Link(1, 2, 0): "-->"}


@pytest.mark.parametrize("method", METHODS)
def test_a_required_link_is_kept_tested_and_noted_if_unsupported(method):
    found = discover(CHAIN, method, required=[(3, 2, 0)])
    link = Link(2, 3, 0)
    assert found.union[link] == "<--"
    assert found.tests[found.decisive[link]].outcome is Outcome.INDEPENDENT
    assert any(note.links == (link,) and "no dependence" in note.text for note in found.notes)


@pytest.mark.parametrize("method", METHODS)
def test_a_required_link_can_switch(method):
    model = Model(3, frozenset({(1, 0, 0)}), ((1, 0, 0),))
    found = discover(model, method, required=[(1, 0, 0)])
    assert [state.graph for state in found.states] == [{Link(0, 1, 0): "<--"}, {}]


@pytest.mark.parametrize("method", LAGGED_METHODS)
def test_lagged_links_can_be_forbidden_and_required(method):
    model = Model(3, frozenset({(0, 1, 1)}))
    found = discover(model, method, forbidden=[(0, 1, 1)], required=[(2, 0, 1)])
    hidden = {Link(0, 1, 1): "<->"} if method == "lpcmci" else {}
    assert found.union == {Link(2, 0, 1): "-->"} | hidden


@pytest.mark.parametrize("method", ORIENTING)
@pytest.mark.parametrize(
    "knowledge",
    [
        {"forbidden": [(1, 0, 0), (2, 1, 0), (0, 2, 0)]},
        {"forbidden": [(0, 2, 0)], "required": [(0, 1, 0), (1, 2, 0)]},
    ],
)
def test_true_knowledge_whose_open_directions_form_a_cycle_is_accepted(method, knowledge):
    found = discover(CHAIN, method, **knowledge)
    assert set(found.union) == {Link(0, 1, 0), Link(1, 2, 0)}
    assert not wrong_marks(found.union, CHAIN.edges)
