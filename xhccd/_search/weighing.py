"""Turn clues into arrows at lag 0, the weightiest first."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

from xhccd._search.backends.graph import reachable
from xhccd._search.clues import Clue, Pair

# A clue of this many times the decisive weight is no accident: twice the standard errors.
_STRONG = 4.0
# A clue of less than half that yields to one of this many times its weight. On real records,
# arrows that overrule firmer clues turn round between one half and the other.
_OVERRULING = 4.0

Chains = Mapping[tuple[int, int, int], Clue]


@dataclass
class Ruling:
    """The arrows that stand, and the links on which clues disagree."""

    arrows: dict[Pair, Clue] = field(default_factory=dict)
    conflicts: dict[Pair, Clue] = field(default_factory=dict)
    """Both directions of each link with strong clues both ways."""
    contested: dict[Pair, Clue] = field(default_factory=dict)
    """The same where neither clue is strong enough to win, or to be a finding."""


def weigh(
    clues: Iterable[Clue], hints: Iterable[Clue], links: Collection[Pair], decisive: float
) -> Ruling:
    """Accept clues in order of weight, each with what follows from it.

    Clues of one weight are taken together, so that the order of the variables has no say. When
    an arrow is withdrawn, what followed from it goes too, and the rest stands.
    """
    ordered = sorted(clues, key=lambda clue: -clue.weight)
    hinted, ruling = _weightiest(hints), Ruling()
    direct = _weightiest(ordered)
    while disputed := _accept(ordered, hinted, links, decisive, ruling):
        for pair, clue in disputed.items():
            sides = direct.get(pair), direct.get(pair[::-1])
            if all(side and side.weight >= _STRONG * decisive for side in sides):
                ruling.conflicts[pair] = direct[pair]
            else:
                ruling.contested[pair] = clue
    return ruling


def supported(clues: Collection[Clue], links: Collection[Pair]) -> dict[Pair, Clue]:
    """Find every arrowhead that the clues imply, where a hidden cause may put one at each end."""
    heads = _weightiest(clues)
    chains = {clue.chain: clue for clue in clues if clue.chain}
    while more := dict(_consequences(heads, chains, links, 0.0)):
        heads |= more
    return heads


def _weightiest(clues: Iterable[Clue]) -> dict[Pair, Clue]:
    ordered = sorted(clues, key=lambda clue: clue.weight)
    return {pair: clue for clue in ordered for pair in clue.arrows}


def _accept(
    ordered: list[Clue],
    hints: dict[Pair, Clue],
    links: Collection[Pair],
    decisive: float,
    ruling: Ruling,
) -> dict[Pair, Clue]:
    """Fill in the ruling's arrows. Stop at the first dispute, and return both of its sides."""
    arrows = ruling.arrows = {}
    chains: dict[tuple[int, int, int], Clue] = {}
    closed = ruling.conflicts | ruling.contested
    links = [link for link in links if link not in closed]

    def yields(weight: float, rival: float) -> bool:
        marginal = weight < _STRONG * decisive / 2 and _OVERRULING * weight <= rival
        return marginal or weight < rival == math.inf

    def overruled(pair: Pair, weight: float) -> bool:
        return pair[::-1] in arrows and yields(weight, arrows[pair[::-1]].weight)

    for weight, level in groupby(ordered, key=lambda clue: clue.weight):
        # A clue that is wrong about one of its arrows is not believed about the other.
        clues = [
            clue
            for clue in level
            if not any(overruled(p, weight) or p in ruling.contested for p in clue.arrows)
        ]
        new = {p: clue for clue in clues for p in clue.arrows if p not in closed | arrows}
        more_chains = {clue.chain: clue for clue in clues if clue.chain}
        chains = more_chains | chains
        pending = bool(new or more_chains)
        while pending:
            both = {p: hint for p, hint in hints.items() if not yields(hint.weight, weight)}
            both |= arrows | new
            if disputed := [pair for pair in new if pair[::-1] in both]:
                return {p: both[p] for pair in disputed for p in (pair, pair[::-1])}
            arrows |= new
            follow = _consequences(arrows, chains, links, weight)
            new = {pair: clue for pair, clue in follow if not overruled(pair, weight)}
            pending = bool(new)
    return {}


def _consequences(
    arrows: Collection[Pair], chains: Chains, links: Iterable[Pair], weight: float
) -> Iterator[tuple[Pair, Clue]]:
    """Find the arrows whose reverse would close a cycle, or make a collider of a chain.

    This one test covers the four rules of Meek (1995), Causal inference and causal explanation
    with background knowledge, UAI 11, 403-410.
    """
    back = [(effect, cause) for cause, effect in arrows]
    ancestors = {effect: reachable(effect, back) - {effect} for effect in dict(back)}
    for link in links:
        for cause, effect in (link, link[::-1]):
            if (cause, effect) in arrows:
                continue
            upstream = ancestors.get(effect, set())
            if cause in upstream:
                reason = "The other direction would close a cycle with the arrows around it."
                yield (cause, effect), Clue(reason, weight=weight)
                continue
            for (x, middle, y), clue in chains.items():
                if middle != cause:
                    continue
                known = {end for end in (x, y) if (end, cause) in arrows} - {effect}
                forced = {x, y} & {effect, *upstream} - known
                if forced and known | forced == {x, y}:
                    reason = f"{clue.reason} Given the other arrows, only this direction fits that."
                    yield (cause, effect), Clue(reason, weight=weight)
                    break
