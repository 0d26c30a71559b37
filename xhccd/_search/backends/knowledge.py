"""Links that the user forbids or requires, and what that means for a graph."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from xhccd._links import Link
from xhccd._search.backends.graph import Arrow, Graph, descendants, link_of


@dataclass(frozen=True)
class Knowledge:
    """Directed links ``(source, target, lag)`` known to be absent, or present in some state.

    Forbidding one direction at lag 0 leaves the other open.
    """

    forbidden: frozenset[Arrow] = frozenset()
    required: frozenset[Arrow] = frozenset()

    @cached_property
    def present(self) -> frozenset[Link]:
        """The links that are in the union graph whatever the tests say."""
        return frozenset(map(link_of, self.required))

    @cached_property
    def absent(self) -> frozenset[Link]:
        """The links that have no direction left, and so at most a hidden common cause."""
        return frozenset(
            link_of((cause, effect, lag))
            for cause, effect, lag in self.forbidden
            if lag > 0
            or (effect, cause, 0) in self.forbidden
            or effect in descendants(cause, self.required)
        )

    @cached_property
    def directions(self) -> frozenset[Arrow]:
        """The edges at lag 0 that can point only this way, unless a latent cause makes them."""
        reversals = {(effect, cause, lag) for cause, effect, lag in self.forbidden}
        return frozenset(
            edge
            for edge in self.required | reversals
            if edge[2] == 0 and link_of(edge) not in self.absent
        )


def impose(knowledge: Knowledge, graph: Graph, *, latents: bool) -> Graph:
    """Make a graph agree with the knowledge, which each library honours only in part."""
    if latents:
        graph = graph | dict.fromkeys(graph.keys() & knowledge.absent, "<->")
    else:
        graph = {link: mark for link, mark in graph.items() if link not in knowledge.absent}
    for edge in knowledge.directions | knowledge.required:
        link = link_of(edge)
        if link not in graph:
            continue
        forward = link == edge
        if edge in knowledge.required or not latents:
            graph[link] = "-->" if forward else "<--"
        else:
            # A latent cause remains possible, so only the arrowhead is known.
            other_end = graph[link][0 if forward else 2]
            other_end = "o" if other_end == "x" else other_end
            graph[link] = f"{other_end}->" if forward else f"<-{other_end}"
    return graph
