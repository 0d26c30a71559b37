"""With an oracle in place of the statistics, the core algorithm recovers the model."""

from itertools import combinations, product

import networkx as nx
import pytest

from tests.search.oracle import Model, Oracle, Unrolled, link_of, random_model, wrong_marks
from xhccd._links import Link, Outcome, make_query
from xhccd._search import run_hccd
from xhccd._search.backends import Search


def discover(model, method):
    return run_hccd(Oracle(model), Search(method, model.n_variables, 0, model.tau_max, 0.01))


def colliders(edges):
    links = set(map(link_of, edges))
    return {
        frozenset({(a, c, lag), (b, c, 0)})
        for (a, c, lag), (b, effect, b_lag) in product(edges, edges)
        if effect == c and b_lag == 0 and (a, lag) != (b, 0) and link_of((a, b, lag)) not in links
    }


def compelled(edges):
    """The edges that every equivalent graph shares, by trying all directions at lag 0."""
    lagged = {edge for edge in edges if edge[2] > 0}
    shared, truth = set(edges), colliders(edges)
    for choice in product(*[[(a, b, 0), (b, a, 0)] for a, b, _ in edges - lagged]):
        if shared.issubset(other := lagged.union(choice)) or colliders(other) != truth:
            continue
        if nx.is_directed_acyclic_graph(nx.DiGraph([edge[:2] for edge in choice])):
            shared &= other
    return shared


def assert_recovered(model, method):
    found = discover(model, method)
    assert set(found.union) == set(map(link_of, model.edges))
    assert set(found.switching) == set(map(link_of, model.switching))
    assert not found.notes
    assert (found.states[0].off, found.states[0].graph) == (frozenset(), found.union)
    assert len(found.states) == len(model.states)

    graphs = {state.off: state.graph for state in found.states}
    for off in model.states:
        graph, edges = graphs[frozenset(map(link_of, off))], model.edges - off
        assert set(graph) == set(map(link_of, edges))
        assert not wrong_marks(graph, edges, model.tau_max)
        if method not in ("fci", "lpcmci"):
            assert all("o" not in graph[link_of(edge)] for edge in compelled(edges))

    oracle = Oracle(model)
    for edge in model.switching:
        representor = found.decisive[link_of(edge)]
        assert oracle.independent_in(representor) == {off for off in model.states if edge in off}
    for link in Search(method, model.n_variables, 0, model.tau_max, 0.01).candidates:
        outcome = Outcome.DEPENDENT if link in found.union else Outcome.INDEPENDENT
        outcome = Outcome.REGIME if link in found.switching else outcome
        assert found.decisive[link].link == link
        assert found.tests[found.decisive[link]].outcome is outcome


@pytest.mark.parametrize(
    ("method", "n_models", "n_variables", "options"),
    [
        ("pc", 60, 5, {}),
        ("pc-stable", 120, 5, {}),
        ("fci", 60, 5, {}),
        ("pcmci", 40, 4, {"tau_max": 2, "lag_zero": False}),
        ("pcmci+", 100, 4, {"tau_max": 1}),
        ("pcmci+", 20, 5, {"tau_max": 2}),
        ("lpcmci", 12, 3, {"tau_max": 1}),
    ],
)
def test_random_modular_models_are_recovered(method, n_models, n_variables, options):
    for seed in range(n_models):
        n_edges = n_variables + seed % 3
        model = random_model(seed, n_variables, n_edges=n_edges, n_switching=seed % 4, **options)
        assert_recovered(model, method)


def test_five_switching_links_give_all_32_states():
    assert_recovered(random_model(0, 6, n_edges=7, n_switching=5), "pc-stable")


def test_the_worked_example_has_one_switching_link_and_two_states():
    x, y, z = range(3)
    found = discover(Model(3, frozenset({(y, x, 0), (y, z, 0)}), ((y, x, 0),)), "pc-stable")

    regimes = {query for query, verdict in found.tests.items() if verdict.outcome == "regime"}
    assert regimes == {
        make_query((x, 0), (y, 0)),
        make_query((x, 0), (z, 0)),
        make_query((x, 0), (y, 0), [(z, 0)]),
    }
    assert found.switching == (Link(x, y, 0),)
    assert [state.graph for state in found.states] == [
        {Link(x, y, 0): "o-o", Link(y, z, 0): "o-o"},
        {Link(y, z, 0): "o-o"},
    ]


def test_figure_1_is_recovered_with_its_latent_link():
    w, x, y, z, latent = range(5)
    south, east = (w, y, 0), (latent, y, 0)
    model = Model(4, frozenset({(x, z, 0), south, east, (latent, z, 0)}), (south, east))

    found = discover(model, "fci")

    wy, xz, yz = Link(w, y, 0), Link(x, z, 0), Link(y, z, 0)
    assert found.union == {wy: "o->", xz: "o->", yz: "<->"}
    assert set(found.switching) == {wy, yz}
    # Alone, the west has no collider. Its arrowheads come from the south-east.
    assert {state.off: state.graph for state in found.states} == {
        frozenset(): found.union,
        frozenset({wy}): {xz: "o->", yz: "<->"},
        frozenset({yz}): {wy: "o->", xz: "o->"},
        frozenset({wy, yz}): {xz: "o->"},
    }
    assert not found.notes


def test_a_collider_seen_in_one_state_orients_the_union_graph():
    shield = (0, 1, 0)
    found = discover(Model(3, frozenset({shield, (0, 2, 0), (1, 2, 0)}), (shield,)), "pc-stable")
    assert found.union == {Link(0, 1, 0): "o-o", Link(0, 2, 0): "-->", Link(1, 2, 0): "-->"}


def test_the_oracle_agrees_with_networkx():
    for seed in range(5):
        edges = random_model(seed, 6, n_edges=7, n_switching=0).edges
        dag = nx.DiGraph([edge[:2] for edge in edges])
        for (x, y), given in product(combinations(dag, 2), combinations(dag, 2)):
            query = make_query((x, 0), (y, 0), [(z, 0) for z in given])
            expected = nx.is_d_separator(dag, x, y, set(given) - {x, y})
            assert Unrolled(edges, 0).separates(query) == expected
