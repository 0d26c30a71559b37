"""Which links switch, which test stands for each, and its value in each state.

These are the paper's model indicators.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations

from xhccd._links import Kind, Link, Outcome, Query, Verdict
from xhccd._search.backends import Graph
from xhccd._search.ledger import Ledger

# A steady test overrules a regime seen with fewer conditions, unless the added conditions took
# away so much of the dependence that a regime could hide in the noise. Set by judgement.
MIN_OVERRULING_STRENGTH = 0.5
# Above this p-value, a test shows not even a hint of change.
PLAINLY_STEADY = 0.2

PairTests = dict[Query, Verdict]
"""The marked tests of one pair, the most telling first."""


def discover_model_indicators(
    ledger: Ledger, evidence: dict[Link, PairTests], union: Graph, required: frozenset[Link]
) -> dict[Link, Query]:
    """Find each switching link's representor: a test that is off exactly when the link is."""
    candidates = {
        link: regimes
        for link in union
        if (regimes := credible_regimes(evidence[link]))
        and not (link in required and _with_outcome(evidence[link], Outcome.INDEPENDENT))
    }
    if len(candidates) == 1:
        # With two states, all regimes are the same one.
        return {link: regimes[0] for link, regimes in candidates.items()}
    return {link: _most_often_off(ledger, regimes) for link, regimes in candidates.items()}


def credible_regimes(evidence: PairTests) -> list[Query]:
    """List the regime tests that no steady test overrules.

    A link that switches changes every test of its pair. A steady one with more conditions shows
    that the change was another link's; a plainly steady one with any shows that paths cancelled.
    """
    steady = [test for test in evidence.items() if test[1].kind is Kind.STEADY]
    return [
        query
        for query in _with_outcome(evidence, Outcome.REGIME)
        if not any(_overrules(*test, query, evidence[query]) for test in steady)
    ]


def _overrules(query: Query, steady: Verdict, other: Query, regime: Verdict) -> bool:
    if abs(steady.strength) < MIN_OVERRULING_STRENGTH * abs(regime.strength):
        return False
    if set(query.given).issuperset(other.given):
        return True
    # With fewer conditions, a strong mediator's noise can drown the change of slope.
    seen = steady.sensitivity / regime.sensitivity
    seen = seen if query.link.lag else min(seen, 1 / seen)
    return steady.p_homogeneous > PLAINLY_STEADY and seen >= MIN_OVERRULING_STRENGTH


def absent_in_every_state(ledger: Ledger, evidence: PairTests) -> Query | None:
    """Find a regime test that is on only where another one of its pair is off.

    Then some conditions separate the pair in every state, although no one set does in all. That
    happens beside a link that turns round, whose ends are now mediators and now colliders.
    """
    pairs = combinations(_with_outcome(evidence, Outcome.REGIME), 2)
    return next((one for one, other in pairs if ledger.excludes(one, other)), None)


def describing_test(evidence: PairTests, *, required: bool) -> Query:
    """Choose the test that describes a link of the union graph that does not switch."""
    against = _with_outcome(evidence, Outcome.INDEPENDENT) if required else []
    return (against or _with_outcome(evidence, Outcome.DEPENDENT) or list(evidence))[0]


def _with_outcome(evidence: PairTests, outcome: Outcome) -> list[Query]:
    return [query for query, verdict in evidence.items() if verdict.outcome is outcome]


def _most_often_off(ledger: Ledger, regimes: list[Query]) -> Query:
    """Find the minimum of the detected indicators. A tie keeps the more telling test."""
    least = regimes[0]
    for regime in regimes[1:]:
        if not ledger.implies([regime], least) and ledger.implies([least], regime):
            least = regime
    return least


class Representation:
    """Regime tests as functions of the model indicators.

    Removing a link never opens a path. So a regime is off in a state exactly if some of the
    state's off links imply that it is, and no search through all their combinations is needed.
    """

    def __init__(self, ledger: Ledger, representors: dict[Link, Query]) -> None:
        self._ledger = ledger
        self._representors = representors
        self._causes: dict[Query, list[frozenset[Link]]] = defaultdict(list)
        for link, representor in representors.items():
            self._causes[representor].append(frozenset({link}))

    def is_off(self, regime: Query, off: frozenset[Link]) -> bool:
        """Decide whether a regime is independent where the links in `off` are switched off."""
        if any(cause <= off for cause in self._causes[regime]):
            return True
        if not off:
            return False
        # A test on a switching link is off only if that link is. Single links are tried
        # first, because they leave the implication test the most data.
        singles = [regime.link] if regime.link in self._representors else sorted(off)
        for cause in (*(frozenset({link}) for link in singles), off):
            if self._ledger.implies([self._representors[link] for link in sorted(cause)], regime):
                self._causes[regime].append(cause)
                return True
        return False
