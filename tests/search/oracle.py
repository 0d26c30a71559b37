"""A marked test that reads its answers off a known graph, by d-separation."""

from __future__ import annotations

import random
from dataclasses import dataclass
from itertools import combinations, product

from xhccd._links import Kind, Link, Outcome, Verdict

INDEPENDENT = Verdict(Outcome.INDEPENDENT, Kind.ABSENT, 0.0, 1.0)
STEADY = Verdict(Outcome.DEPENDENT, Kind.STEADY, 0.5, 0.0)
VARYING = Verdict(Outcome.DEPENDENT, Kind.VARYING, 0.5, 0.0)
REGIME = Verdict(Outcome.REGIME, Kind.SWITCHING, 0.5, 0.0)


def link_of(edge):
    cause, effect, lag = edge
    return Link(cause, effect, lag) if lag else Link(min(cause, effect), max(cause, effect), 0)


@dataclass(frozen=True)
class Model:
    """Edges (cause, effect, lag) among the variables; those from `n_variables` on are latent."""

    n_variables: int
    edges: frozenset
    switching: tuple = ()
    reached: tuple | None = None
    """The sets of edges that are off together. By default, every subset of `switching`."""

    @property
    def tau_max(self):
        return max((lag for _, _, lag in self.edges), default=0)

    @property
    def states(self):
        sizes = range(len(self.switching) + 1)
        subsets = (off for size in sizes for off in combinations(self.switching, size))
        return [frozenset(off) for off in self.reached or subsets]


def random_model(seed, n_variables, *, n_edges, n_switching, tau_max=0, lag_zero=True, n_latent=0):
    """Draw an acyclic model whose switching edges are independent of each other."""
    rng = random.Random(seed)
    order = rng.sample(range(n_variables), n_variables)
    possible = [(*pair, 0) for pair in combinations(order, 2)] if lag_zero else []
    possible += product(order, order, range(1, tau_max + 1))
    edges = rng.sample(possible, n_edges)
    switching = tuple(edges[:n_switching])
    for latent in range(n_variables, n_variables + n_latent):
        edges += [(latent, child, 0) for child in rng.sample(order, 2)]
    if tau_max:
        edges += [(variable, variable, 1) for variable in order if rng.random() < 0.5]
    return Model(n_variables, frozenset(edges), switching)


class Oracle:
    """The `MarkedTest` of a model whose states last much longer than its lags."""

    def __init__(self, model, tau_max=None):
        self.model = model
        self.tau_max = model.tau_max if tau_max is None else tau_max
        self.graphs = {off: Unrolled(model.edges - off, self.tau_max) for off in model.states}
        self.union = Unrolled(model.edges, self.tau_max)
        self.cache = {}

    def independent_in(self, query):
        """The states in which the query's independence holds."""
        if query not in self.cache:
            assert query.y[1] == 0
            assert all(0 <= lag <= 2 * self.tau_max for _, lag in (query.x, *query.given))
            everywhere = self.union.separates(query)
            self.cache[query] = {
                off for off, graph in self.graphs.items() if everywhere or graph.separates(query)
            }
        return self.cache[query]

    def mark(self, query):
        states = self.independent_in(query)
        if states:
            return INDEPENDENT if len(states) == len(self.graphs) else REGIME
        # Where a switching link is off, another open path leaves a dependence of another strength.
        return VARYING if query.link in map(link_of, self.model.switching) else STEADY

    def depends(self, query):
        return self.mark(query)

    def screen(self, query, alpha):
        return INDEPENDENT if self.mark(query) is INDEPENDENT else STEADY

    def implies(self, off, then):
        return set.intersection(*map(self.independent_in, off)) <= self.independent_in(then)

    def excludes(self, one, other):
        return self.independent_in(one) | self.independent_in(other) == set(self.graphs)

    def observed_states(self, queries):
        seen = (
            frozenset(i for i, query in enumerate(queries) if off in self.independent_in(query))
            for off in self.graphs
        )
        return list(dict.fromkeys(seen))


class Unrolled:
    """A graph over nodes (variable, lag), reaching well past the oldest condition."""

    def __init__(self, edges, tau_max):
        self.parents, self.children = {}, {}
        for (cause, effect, lag), age in product(edges, range(8 * tau_max + 1)):
            self.parents.setdefault((effect, age), []).append((cause, age + lag))
            self.children.setdefault((cause, age + lag), []).append((effect, age))

    def ancestors(self, node):
        found, stack = set(), [node]
        while stack:
            new = set(self.parents.get(stack.pop(), ())) - found
            found |= new
            stack += new
        return found

    def separates(self, query):
        """Search for an open walk from y to x (Bayes ball)."""
        given = set(query.given)
        seen, stack = set(), [(query.y, True)]
        while stack:
            step = node, upwards = stack.pop()
            if node == query.x:
                return False
            if step in seen:
                continue
            seen.add(step)
            if node not in given:
                stack += [(child, False) for child in self.children.get(node, ())]
            if upwards != (node in given):
                stack += [(parent, True) for parent in self.parents.get(node, ())]
        return True


def wrong_marks(graph, edges, tau_max=0):
    """Find the links with a mark that the true ancestry contradicts. Circles claim nothing."""
    truth = Unrolled(edges, tau_max)
    wrong = {}
    for link, mark in graph.items():
        x, y = (link.source, link.lag), (link.target, 0)
        left = "-" if x in truth.ancestors(y) else "<"
        right = "-" if y in truth.ancestors(x) else ">"
        if mark[0] not in ("o", left) or mark[2] not in ("o", right):
            wrong[link] = mark
    return wrong
