"""Find a link that comes and goes in one series, in spells too short for a regression each.

The effect follows ``y = b_s x + g'z + noise``, where the state s is a Markov chain with slopes
``b_off = f * b_on``. Summing over all paths of that chain gives the odds of a switch (f = 0)
against a steady link, and against one that only weakens. Each block has a noise variance of its
own, which is integrated out: its likelihood is ``(RSS + v s^2)^(-(n + v) / 2)``.

References
----------
Hamilton (1989), A new approach to the economic analysis of nonstationary time series and the
business cycle, Econometrica 57, 357-384.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Bools, Floats, Indices, Labels
from xhccd._blocks import Partition
from xhccd._marked import tuning
from xhccd._moments import MomentTable
from xhccd._moments.terms import entries
from xhccd._passes.compile import kernel


class Series(NamedTuple):
    """The moments (entry, stretch) of the shortest consecutive stretches."""

    moments: Floats
    whole: Floats
    stretches: Labels
    """The stretch of each finest time block."""


def series_of(table: MomentTable, partition: Partition) -> Series | None:
    """None unless there is one sample a step, and the pattern lets regimes persist in time."""
    cuts = [
        time
        for time, _ in partition.tilings
        if time and time.labels[0] == 0 and (np.diff(time.labels[partition.time_blocks]) >= 0).all()
    ]
    if table.shape[2] > 1 or not cuts:
        return None
    finest = max(cuts, key=lambda cut: cut.count)
    moments = table.pool([(finest.labels, np.zeros(1, np.intp))])[0][..., 0]
    if moments[-1].sum() > table.step_has_data.sum() or finest.count < 4 * tuning.SHORTEST_SPELL:
        return None
    moments = moments * (moments[-1].sum() / moments[0].sum())
    moments[-1] = moments[0]
    return Series(moments, moments.sum(axis=1), finest.labels)


class _Fit(NamedTuple):
    """One regression for all the stretches, and its sums in each."""

    slope: float
    error: float
    spread: float
    """Of the cause given the conditions, over that of the noise."""
    products: Floats
    squares: Floats
    """Each regressor times the residual, and times itself. The cause is the last."""
    misfit: Floats
    power: Floats
    """These two are the base and the exponent of the likelihood."""


class _Chains(NamedTuple):
    """The prior's grid of chains for one f, and their odds against a steady link."""

    emissions: Floats
    """Shape (share, on / across an edge / off, stretch)."""
    on_slopes: Floats
    lengths: Floats
    log_odds: Floats
    """Shape (share, length)."""

    @property
    def evidence(self) -> float:
        top = self.log_odds.max()
        return float(top + math.log(np.exp(self.log_odds - top).mean()))


@dataclass(frozen=True, eq=False)
class Spells:
    """When a link is off."""

    p_value: float
    """Evidence against a steady link."""
    strength: float
    """Partial correlation while it is on."""
    off_blocks: Bools
    """Shape (finest time blocks, 1)."""
    _fit: _Fit
    _on_slope: float
    _stretches: Labels

    @property
    def on_blocks(self) -> Bools:
        return ~self.off_blocks

    def is_off_in(self, where: Bools, floor: float) -> bool:
        """Whether the slope in some finest blocks is nearer to none than to the usual one."""
        share = np.bincount(self._stretches, where[:, 0]) / np.bincount(self._stretches)
        fit = self._fit
        if not (known := share @ fit.squares[-1]) > 0:
            return False
        slope = (fit.slope + share @ fit.products[-1] / known) / self._on_slope
        return bool(slope < fit.slope / self._on_slope / 2)


def find_spells(series: Series, rows: Indices, directed: bool, alpha: float) -> Spells | None:
    """`rows` are those of `Terms.rows`. Unless `directed`, either end may be the cause."""
    orders = [rows] if directed else [rows, np.r_[rows[:-2], rows[-1], rows[-2]]]
    fits = [fit for order in orders if (fit := _regress(series, order))]
    if not fits:
        return None
    fit, chains = max(((fit, _chains(fit, 0.0)) for fit in fits), key=lambda own: own[1].evidence)
    evidence = chains.evidence
    p_value = tuning.CHANCE_PER_ODDS * len(fits) * math.exp(-max(evidence, 0.0))
    if p_value > alpha or evidence <= 0:
        return None
    # A weaker link is given the benefit of the doubt about the mean slope.
    doubt = 1 + fit.error / abs(fit.slope)
    if (
        evidence - _chains(fit, tuning.SURELY_BELOW, doubt).evidence
        < math.log(tuning.ODDS_OVER_HALVING)
    ) or any(
        _chains(fit, left).evidence - evidence > math.log(tuning.ODDS_FOR_REMAINDER)
        for left in (tuning.SURELY_BELOW / 2, -tuning.SURELY_BELOW)
    ):
        return None

    share, length = np.unravel_index(chains.log_odds.argmax(), chains.log_odds.shape)
    emissions = chains.emissions[share]
    odds = _forecast_odds(emissions, tuning.ON_SHARES[share], chains.lengths[length])
    if not _is_the_cause(fit, odds / (1 + odds)):
        return None
    on_slope, off = float(chains.on_slopes[share]), odds * emissions[0] < emissions[2]
    if not tuning.LEAST_STATE < off.mean() < 1 - tuning.LEAST_STATE:
        return None
    strength = math.tanh(math.asinh(on_slope * fit.spread))
    return Spells(p_value, strength, off[series.stretches, None], fit, on_slope, series.stretches)


def _regress(series: Series, rows: Indices) -> _Fit | None:
    where = entries(rows)
    whole, blocks = series.whole[where], series.moments[where]
    try:
        inverse = np.linalg.inv(whole[:-1, :-1])
    except np.linalg.LinAlgError:
        return None
    slopes = inverse @ whole[-1, :-1]
    weights = np.append(-slopes, 1)
    products = weights @ blocks
    misfit = np.maximum(weights @ products, 0)
    noise = misfit.sum() / max(series.whole[-1] - len(rows), 1)
    if not (noise > 0 and inverse[-1, -1] > 0 and slopes[-1]):
        return None
    error = math.sqrt(noise * inverse[-1, -1])
    return _Fit(
        float(slopes[-1]),
        error,
        1 / error / math.sqrt(series.whole[-1]),
        products[:-1],
        blocks.diagonal().T[:-1],
        misfit + tuning.NOISE_PRIOR * noise,
        (series.moments[-1] + tuning.NOISE_PRIOR) / 2,
    )


def _chains(fit: _Fit, left: float, doubt: float = 1.0) -> _Chains:
    """Chains whose weaker state keeps the share `left` of the slope. All have its mean."""
    shares, n = tuning.ON_SHARES, len(fit.misfit)
    on = doubt * fit.slope / np.maximum(shares + left * (1 - shares), shares.min())
    shifts = ((1 - left) * on)[:, None, None] * ([[1], [0.5], [0]] - shares[:, None, None])
    gain = shifts * (shifts * fit.squares[-1] - 2 * fit.products[-1]) / fit.misfit
    logs = -fit.power * np.log1p(gain)
    top = logs.max(axis=1, keepdims=True)
    emissions = np.exp(np.maximum(logs - top, -50))
    count = 1 + int(math.log(n / 2 / tuning.SHORTEST_SPELL) / math.log(tuning.SPELL_FACTOR))
    lengths = tuning.SHORTEST_SPELL * tuning.SPELL_FACTOR ** np.arange(count)
    log_odds = np.zeros((len(shares), count))
    _filter(emissions, shares, lengths, np.empty(n), log_odds)
    return _Chains(emissions, on, lengths, log_odds + top.sum(axis=2))


def _forecast_odds(emissions: Floats, share: float, length: float) -> Floats:
    """The odds that each stretch is on, given all the others."""
    odds = np.full(emissions.shape[1], (1 - share) / share)
    for step in (1, -1):
        on = np.empty(len(odds))
        own = emissions[None, :, ::step].copy()
        _filter(own, np.array([share]), np.array([length]), on, np.zeros((1, 1)))
        odds *= (on / np.maximum(1 - on, 1e-12))[::step]
    return odds


def _is_the_cause(fit: _Fit, on: Floats) -> bool:
    """Whether a change of x's slope explains more than one of any condition's, or of the mean."""
    weight = fit.power / fit.misfit
    squares = fit.squares * weight
    centred = on - (squares @ on / np.maximum(squares.sum(axis=1), 1e-300))[:, None]
    scores = np.square((centred * fit.products) @ weight)
    scores /= np.maximum((np.square(centred) * squares).sum(axis=1), 1e-300)
    return bool(scores.argmax() == len(scores) - 1)


@kernel()
def _filter(
    emissions: Floats, shares: Floats, lengths: Floats, before: Floats, out: Floats
) -> None:
    """Add each chain's log likelihood to `out`. `before` gets the last one's chance of being on."""
    for i in range(len(shares)):
        for j in range(len(lengths)):
            stops, starts = 0.5 / (lengths[j] * shares[i]), 0.5 / (lengths[j] * (1 - shares[i]))
            on, likelihood = shares[i], 1.0
            for t in range(len(before)):
                before[t] = on
                edge = emissions[i, 1, t]
                is_on = on * (1 - stops) * emissions[i, 0, t] + (1 - on) * starts * edge
                total = is_on + (1 - on) * (1 - starts) * emissions[i, 2, t] + on * stops * edge
                on, likelihood = is_on / total, likelihood * total
                if likelihood < 1e-200:
                    out[i, j] += np.log(likelihood)
                    likelihood = 1.0
            out[i, j] += np.log(likelihood)
