"""How much of the data lies in each state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xhccd._indicators.residuals import Image


def state_shares(probabilities: Sequence[Image], weight: Image) -> dict[frozenset[int], float]:
    """Map each set of indicators that are off together to its share, commonest first."""
    if not probabilities:
        return {frozenset(): 1.0}
    filled = weight > 0
    off = np.array([np.broadcast_to(p <= 0.5, weight.shape)[filled] for p in probabilities])
    codes = np.ascontiguousarray(np.packbits(off, axis=0).T)
    keys = codes.view(f"V{codes.shape[1]}" if codes.shape[1] > 1 else np.uint8).ravel()
    _, first, state = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(state, weight[filled])
    shares = sums / sums.sum()
    return {
        frozenset(np.flatnonzero(off[:, first[i]]).tolist()): float(shares[i])
        for i in np.argsort(-shares, kind="stable")
    }
