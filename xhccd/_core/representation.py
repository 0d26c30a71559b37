"""The value of a detected indicator in a state, worked out when it is asked for."""

from __future__ import annotations

from collections import defaultdict

from xhccd._core.ledger import Ledger
from xhccd._mcit.verdict import Link, Query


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
