"""Spells in time: a two-state hidden Markov model keeps their edges sharp."""

from __future__ import annotations

import numba
import numpy as np

from xhccd._mcit.scores import Floats

_ROUNDS = 20
# The fit starts from spells of this many blocks.
_FIRST_SPELL = 20
_LEAST_SHARE = 0.6


@numba.njit(cache=True, nogil=True, error_model="numpy")
def spell_probability(score: Floats, weight: Floats, strength: float) -> Floats:
    """The chance that the link is on in each block, by Baum-Welch.

    Scores have mean zero when it is off and about `strength` when it is on, and a variance that
    falls with their weight.
    """
    n, filled = len(score), (weight > 0).sum()
    active = strength
    noise = np.sum(weight * (score - np.sum(weight * score) / weight.sum()) ** 2) / filled
    leave = np.full(2, 1 / _FIRST_SPELL)
    density, ahead, on = np.ones((n, 2)), np.empty((n, 2)), np.empty(n)
    for _ in range(_ROUNDS):
        for t in range(n):
            gap = weight[t] * (score[t] - active / 2) * active / max(noise, 1e-12)
            density[t, 1] = 1 / (1 + np.exp(-min(max(gap, -30.0), 30.0)))
            density[t, 0] = 1 - density[t, 1]
        believed = 0.5
        for t in range(n):
            if t > 0:
                believed = ahead[t - 1, 1] * (1 - leave[1]) + ahead[t - 1, 0] * leave[0]
            ahead[t, 0], ahead[t, 1] = (1 - believed) * density[t, 0], believed * density[t, 1]
            total = ahead[t, 0] + ahead[t, 1]
            ahead[t, 0] /= total
            ahead[t, 1] /= total
        # Half a switch each way is assumed, so that neither rate falls to zero.
        switches = np.full(2, 0.5)
        on[-1] = ahead[-1, 1]
        for t in range(n - 2, -1, -1):
            to_on = ahead[t, 1] * (1 - leave[1]) + ahead[t, 0] * leave[0]
            starts = on[t + 1] * ahead[t, 0] * leave[0] / to_on
            stops = (1 - on[t + 1]) * ahead[t, 1] * leave[1] / (1 - to_on)
            on[t] = min(max(on[t + 1] - starts + stops, 0.0), 1.0)
            switches[0] += starts
            switches[1] += stops
        leave[0] = min(switches[0] / (n - on.sum() + 1), 0.5)
        leave[1] = min(switches[1] / (on.sum() + 1), 0.5)
        # The test has found the link to be on somewhere, so the fit may not explain it away.
        fitted = np.sum(on * weight * score) / max(np.sum(on * weight), 1e-12)
        active = strength * max(fitted / strength, _LEAST_SHARE)
        noise = np.sum(weight * (on * (score - active) ** 2 + (1 - on) * score**2)) / filled
    return on
