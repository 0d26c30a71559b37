"""The jackknife of block scores: their noise, and whether they differ by more than that.

A block of weight W has parts of weight w_r. With z its score and z_r the score without part r, the
pseudo-value of that part is ``z + (z - z_r) * (W - w_r) / w_r``, and the variance of z is the mean
over the parts of ``(z - z_r)^2 * (W - w_r) / w_r``.

References
----------
Busing, Meijer and van der Leeden (1999), Delete-m jackknife for unequal m, Statistics and
Computing 9, 3-8. Satterthwaite (1946), Biometrics Bulletin 2, 110-114.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._marked import tuning
from xhccd._marked.memo import remembered
from xhccd._marked.scales import Scales
from xhccd._passes.compile import REORDER, kernel


class Replicates(NamedTuple):
    """All of the jackknife that the scores do not enter, for each column of the scales."""

    weight: Floats
    """Of the part, or of the whole block. Zero throughout a block with too few samples."""
    rest: Floats
    """Of the block without the part."""
    scale: Floats
    """Times ``z - z_r``, the part's share of the error of ``sqrt(W) * z``."""


class Jackknife:
    """The `replicates` for regressions on any number of terms."""

    def __init__(self, scales: Scales) -> None:
        self._count, self._left = scales.moments[-1], scales.moments[0]
        columns = np.arange(scales.starts[-1])
        self._whole = np.empty_like(columns)
        for level in range(len(scales.levels)):
            scales.of(self._whole, level)[:] = scales.of(columns, level)[:, -1:]
        self._is_whole = self._whole == columns

    @remembered
    def replicates(self, n_terms: int) -> Replicates:
        count, left, whole = self._count, self._left, self._whole
        least, total = n_terms + tuning.SPARE_SAMPLES, left[whole]
        filled = (count < count[whole]) & (left < total)
        n_filled, too_few = (
            np.bincount(whole, own)[whole] for own in (filled, filled & (count < least))
        )
        sound = (n_filled >= tuning.FEWEST_REPLICATES) & (too_few == 0)
        filled &= sound
        weight, rest = (total - left) * filled, left * filled
        # A regression on fewer samples is noisier by more than their number alone implies.
        spare = 1 - n_terms / np.maximum(count, least)
        squares = np.divide(
            spare * total * rest, weight * n_filled, np.zeros_like(rest), where=filled
        )
        return Replicates(np.where(self._is_whole, total * sound, weight), rest, np.sqrt(squares))


def pseudo_values(z: Floats, weight: Floats, rest: Floats) -> tuple[Floats, Floats]:
    """Each part's own share of its block's score, and its weight.

    Inputs are (time blocks, parts + 1, patches). A block that cannot be scored gets no weight.
    """
    whole, weight = z[:, -1:], weight[:, :-1]
    values = whole + (whole - z[:, :-1]) * rest[:, :-1] / np.maximum(weight, 1e-300)
    scored = ~np.isnan(values.sum(axis=1, keepdims=True))
    return np.where(scored, values, 0), weight * scored


def dispersions(z: Floats, parts: Replicates, shapes: Labels, inflation: Floats) -> Floats:
    """Compare the variance between block scores with the jackknife's, level by level.

    `shapes` has a row (first column, time blocks, parts + 1, patches) per level. Returns six rows:
    the observed over the expected variance, the latter with its `inflation`, the variance of the
    true scores that the estimated ones explain, the mean score free of its small-block bias, and
    Satterthwaite's degrees of freedom of the ratio. Parts are taken as independent; patches may be
    correlated in any way.
    """
    out = np.full((6, len(shapes)), np.nan)
    _dispersions(z, *parts, shapes, inflation, np.empty(len(z)), out)
    return out


@kernel(in_place=True, fastmath=REORDER)
def _dispersions(
    z: Floats,
    weight: Floats,
    rest: Floats,
    scale: Floats,
    shapes: Labels,
    inflation: Floats,
    e: Floats,
    out: Floats,
) -> None:
    """`e` holds each part's error, and in the column of the whole block the root of its weight."""
    for level in range(len(shapes)):
        start, n_time, n_patches = shapes[level, 0], shapes[level, 1], shapes[level, 3]
        last = (shapes[level, 2] - 1) * n_patches
        stride = last + n_patches
        total = mean = square = lifted = n_blocks = 0.0
        for first in range(start, start + n_time * stride, stride):
            for c in range(first, first + n_patches):
                whole, own, lift = z[c + last], weight[c + last], 0.0
                for r in range(c, c + last, n_patches):
                    lift += (whole - z[r]) * rest[r]
                scored = own > 0 and lift == lift
                for r in range(c, c + last, n_patches):
                    e[r] = (whole - z[r]) * scale[r] if scored else 0.0
                e[c + last] = math.sqrt(own) if scored else 0.0
                if scored:
                    total, mean = total + own, mean + own * whole
                    square += own * whole * whole
                    lifted, n_blocks = lifted + lift, n_blocks + 1
        if n_blocks < 2:
            continue

        expected = squares = uncertainty = 0.0
        for first in range(start, start + n_time * stride, stride):
            share, trace, trace_of_square, roots = 0.0, 0.0, 0.0, first + last
            for c in range(roots, first + stride):
                share += e[c] * e[c]
            if share == 0:
                continue
            # Part of the noise that the patches have in common is absorbed by the overall mean.
            absorbed, dof = (1 - math.sqrt(abs(1 - share / total))) / share, -1.0
            for r in range(first, first + last, n_patches):
                common = used = 0.0
                for c in range(n_patches):
                    root, part = e[np.uintp(roots + c)], np.uintp(r + c)
                    common, used = common + root * e[part], used + root * weight[part]
                dof += used > 0
                for c in range(n_patches):
                    part = np.uintp(r + c)
                    e[part] = error = e[part] - absorbed * common * e[np.uintp(roots + c)]
                    trace += error * error
                for s in range(first, r + 1 if n_patches > 1 else first, n_patches):
                    product = 0.0
                    for c in range(n_patches):
                        product += e[np.uintp(r + c)] * e[np.uintp(s + c)]
                    trace_of_square += product * product * (1 if r == s else 2)
            # The unbiased estimate of the trace of the squared covariance, from a Wishart matrix.
            unbiased = dof * dof / ((dof - 1) * (dof + 2)) * (trace_of_square - trace * trace / dof)
            least = trace * trace / n_patches * dof / (dof + 2)
            unbiased = least if least > unbiased else unbiased
            expected += trace
            squares += unbiased
            uncertainty += unbiased / dof

        squared, noise = expected * expected - 2 * uncertainty, inflation[level] * expected / total
        spread = square / total - mean * mean / (total * total)
        observed, real = spread * (spread > 0), 1 - noise / spread if spread > noise else 0.0
        out[0, level], out[1, level] = observed / noise, noise
        out[2, level], out[3, level] = observed * real * real, (mean + lifted) / total
        between, within = squared / squares, squared / uncertainty
        out[4, level] = 1.0 if between < 1 else n_blocks - 1 if between > n_blocks - 1 else between
        out[5, level] = 1.0 if within < 1 else within
