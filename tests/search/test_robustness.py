"""Wrong test results, broken assumptions and too much work."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from tests.search.oracle import INDEPENDENT, REGIME, STEADY, VARYING, Model, Oracle, link_of
from xhccd._errors import InputError
from xhccd._links import Kind, Link, make_query
from xhccd._search import State, ledger, run_hccd, state_graphs
from xhccd._search.backends import LAGGED_METHODS, METHODS, Knowledge, Search
from xhccd._search.orientation import transfer_orientations

CHAIN = Model(3, frozenset({(0, 1, 0), (1, 2, 0)}))
TRIANGLE = frozenset({(0, 1, 0), (0, 2, 0), (1, 2, 0)})


def query(x, y, *given):
    return make_query((x, 0), (y, 0), [(z, 0) for z in given])


class Mistaken(Oracle):
    """An oracle with some answers replaced."""

    def __init__(self, model, mistakes):
        super().__init__(model)
        self.mistakes = mistakes

    def mark(self, query):
        return self.mistakes.get(query) or super().mark(query)


class Arbitrary:
    """Answers that need not fit any graph."""

    def __init__(self, seed, verdicts=(INDEPENDENT, STEADY, VARYING, VARYING, REGIME)):
        self.seed, self.verdicts = seed, verdicts

    def mark(self, query):
        return random.Random(repr((self.seed, query))).choice(self.verdicts)

    def depends(self, query):
        return self.mark(query)

    def screen(self, query, alpha):
        return INDEPENDENT if self.mark(query) is INDEPENDENT else STEADY

    def implies(self, off, then):
        return random.Random(repr((self.seed, off, then))).random() < 0.3

    def excludes(self, one, other):
        return random.Random(repr((self.seed, one, other))).random() < 0.1


def discover(oracle, method="pc-stable", **options):
    search = Search(method, oracle.model.n_variables, 0, oracle.tau_max, 0.01)
    return run_hccd(oracle, search, **options)


def noted(found, words):
    (note,) = [note for note in found.notes if words in note.text]
    return set(note.links)


def test_a_steady_test_with_more_conditions_overrules_a_regime():
    found = discover(Mistaken(CHAIN, {query(0, 1): REGIME}))
    assert found.switching == ()
    assert found.decisive[Link(0, 1, 0)] == query(0, 1, 2)


@pytest.mark.parametrize(
    "mistakes",
    [
        {query(0, 1): REGIME, query(0, 1, 2): replace(STEADY, strength=0.2)},
        {query(0, 1): REGIME, query(0, 1, 2): VARYING},
        {query(0, 1, 2): REGIME},
    ],
    ids=["much weaker", "not steady", "fewer conditions"],
)
def test_other_tests_do_not_overrule_a_regime(mistakes):
    found = discover(Mistaken(CHAIN, mistakes))
    assert found.switching == (Link(0, 1, 0),)
    assert found.tests[found.decisive[Link(0, 1, 0)]] is REGIME


def test_a_link_that_reverses_without_vanishing_is_in_every_state():
    reversing = replace(VARYING, kind=Kind.REVERSING)
    model = replace(CHAIN, switching=((1, 2, 0),))
    found = discover(Mistaken(model, {query(0, 1): reversing, query(0, 1, 2): reversing}))
    assert found.tests[found.decisive[Link(0, 1, 0)]] is reversing
    assert [Link(0, 1, 0) in state.graph for state in found.states] == [True, True]


def test_a_link_is_described_given_its_causes_and_not_its_effects():
    model = Model(4, frozenset({(0, 2, 0), (1, 2, 0), (2, 3, 0)}))
    assert discover(Oracle(model)).decisive[Link(0, 2, 0)] == query(0, 2, 1)


def test_a_regime_that_no_link_accounts_for_is_noted():
    found = discover(Mistaken(CHAIN, {query(0, 2): REGIME}))
    assert found.switching == ()
    assert noted(found, "no switching link accounts") == {Link(0, 2, 0)}


def test_links_that_switch_together_give_only_the_states_that_occur():
    both = ((0, 1, 0), (1, 2, 0))
    found = discover(Oracle(replace(CHAIN, switching=both, reached=((), both))))
    links = set(map(link_of, both))
    assert [state.off for state in found.states] == [set(), links]
    assert noted(found, "do not switch independently") == links


def test_links_that_take_turns_are_noted():
    first, second = (0, 1, 0), (1, 2, 0)
    oracle = Oracle(replace(CHAIN, switching=(first, second), reached=((first,), (second,))))
    found = discover(oracle, observed_states=oracle.observed_states)
    assert set(found.switching) == {link_of(first), link_of(second)}
    assert noted(found, "never on together") == set(found.switching)


def test_a_state_that_is_never_seen_orients_nothing():
    shield, elsewhere = (0, 1, 0), (3, 4, 0)
    oracle = Oracle(Model(5, TRIANGLE | {elsewhere}, (shield, elsewhere)))
    assert discover(oracle).union[Link(0, 2, 0)] == "-->"
    found = discover(oracle, observed_states=lambda queries: [frozenset(), frozenset({1})])
    assert found.union[Link(0, 2, 0)] == "o-o"


def test_states_that_disagree_on_a_direction_transfer_nothing():
    # The union graph is complete. One state shows 1 -> 2 in a collider, another 2 -> 1.
    model = Model(4, frozenset({(0, 2, 0), (1, 2, 0), (3, 1, 0), (0, 1, 0), (3, 2, 0), (0, 3, 0)}))
    oracle = Oracle(replace(model, switching=((0, 1, 0), (3, 2, 0))))
    off_01, off_32 = frozenset({(0, 1, 0)}), frozenset({(3, 2, 0)})
    flipped = model.edges - {(1, 2, 0)} - off_32 | {(2, 1, 0)}
    oracle.graphs[off_32] = Oracle(Model(4, flipped)).union
    del oracle.graphs[off_01 | off_32]

    found = discover(oracle, observed_states=oracle.observed_states)

    assert Link(1, 2, 0) in noted(found, "no consistent direction")
    assert set(found.union.values()) == {"o-o"}


@pytest.mark.parametrize(
    ("union", "other", "shown"),
    [
        (["-->", "o-o", "o-o"], ["<--", "o-o"], ["x-x", "o-o", "o-o"]),
        (["-->", "-->", "o-o"], ["x-x", "-->"], ["x-x", "-->", "o-o"]),
        (["-->", "o-o", "<--"], ["-->", "-->"], ["x-x", "o-o", "x-x"]),
        (["-->", "o-o", "o-o"], ["<->", "o-o"], ["x->", "o-o", "o-o"]),
    ],
    ids=["reversed", "in conflict", "closing a cycle", "confounded"],
)
def test_an_arrow_that_a_state_contradicts_is_not_shown(union, other, shown):
    links = [Link(0, 1, 0), Link(1, 2, 0), Link(0, 2, 0)]
    states = [
        State(frozenset(), dict(zip(links, union, strict=True))),
        State(frozenset(links[2:]), dict(zip(links[:2], other, strict=True))),
    ]

    (found, _), notes = transfer_orientations(states, Knowledge(), complete=True)

    assert list(found.graph.values()) == shown
    assert links[0] in notes[0].links


def test_colliders_that_conflict_are_marked_and_noted():
    latent = 4
    model = Model(4, frozenset({(0, 1, 0), (latent, 1, 0), (latent, 2, 0), (3, 2, 0)}))
    found = discover(Oracle(model))
    assert found.union[Link(1, 2, 0)] == "x-x"
    assert noted(found, "point both ways") == {Link(1, 2, 0)}


def test_a_directed_cycle_is_marked_and_noted():
    # Each corner of a triangle has an outside cause, and is a collider towards one neighbour.
    cycle = [(0, 1, 0), (1, 2, 0), (2, 0, 0)]

    class Cyclic(Arbitrary):
        def mark(self, query):
            corner, other = query.link[:2]
            given = {z for z, _ in query.given}
            if other < 3 or other == corner + 3:
                return STEADY
            downstream = corner < 3 and corner == (other + 1) % 3
            return INDEPENDENT if (other - 3 in given) == downstream else STEADY

    found = run_hccd(Cyclic(0), Search("pc-stable", 6, 0, 0, 0.01))
    assert noted(found, "form a cycle") == set(map(link_of, cycle))
    assert {found.union[link_of(edge)] for edge in cycle} == {"x-x"}


def test_many_switching_links_give_a_bounded_list_of_states():
    edges = tuple((variable, variable + 1, 1) for variable in range(7))
    oracle = Oracle(Model(8, frozenset(edges), edges))
    seen = [frozenset(off) for size in (3, 1, 0) for off in combinations(range(7), size)]

    found = discover(oracle, "pcmci+", observed_states=lambda queries: seen)

    links = [link_of(edge) for edge in edges]
    assert list(found.switching) == links
    assert [state.off for state in found.states] == [
        set(),
        *({link} for link in links),
        *({links[i] for i in off} for off in seen[:16]),
    ]
    assert noted(found, "Too many links come and go") == set()


def test_costly_reruns_are_skipped_with_a_note(monkeypatch):
    monkeypatch.setattr(state_graphs, "MAX_RERUN_QUERIES", 5)
    found = discover(Oracle(Model(3, TRIANGLE, ((0, 1, 0),))))
    assert set(found.union.values()) == {"o-o"}
    assert noted(found, "too dense to repeat") == set()


@pytest.mark.parametrize("method", ["fci", "lpcmci"])
def test_a_dense_graph_warns_and_then_stops(method, monkeypatch):
    monkeypatch.setattr(ledger, "WARN_TESTS", 100)
    monkeypatch.setattr(ledger, "MAX_TESTS", 300)
    ticks = []
    search = Search(method, 12, 0, 1, 0.01)
    with (
        pytest.warns(RuntimeWarning, match="still searching after 100 tests") as warned,
        pytest.raises(InputError, match=r"stopped after 300 tests.*fewer variables"),
    ):
        run_hccd(Arbitrary(0, [STEADY]), search, on_test=lambda: ticks.append(None))
    assert len(ticks) == 300
    assert [each.filename for each in warned if each.category is RuntimeWarning] == [__file__]


@pytest.mark.parametrize("method", METHODS)
def test_answers_that_fit_no_graph_still_give_a_coherent_result(method):
    n_variables = 3 if method in LAGGED_METHODS else 6
    for seed in range(4 if method == "lpcmci" else 8):
        found = run_hccd(Arbitrary(seed), Search(method, n_variables, 0, 1, 0.01))
        for state in found.states:
            assert state.off <= set(found.switching)
            assert set(state.graph) == set(found.union) - state.off
        for link in found.union:
            assert (found.tests[found.decisive[link]] is REGIME) == (link in found.switching)
        for note in found.notes:
            assert note.text.count("{}") == len(note.links)
