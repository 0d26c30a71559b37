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

from typing import NamedTuple

import numpy as np

from xhccd._arrays import Floats, Labels
from xhccd._marked import tuning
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


def replicates(scales: Scales, n_terms: int) -> Replicates:
    found = np.zeros((3, scales.starts[-1]))
    least = n_terms + tuning.SPARE_SAMPLES
    for level in range(len(scales.levels)):
        left, count = (scales.of(scales.moments[entry], level) for entry in (0, -1))
        total = left[:, -1:]
        filled = (count < count[:, -1:]) & (left < total)
        n_filled = filled.sum(axis=1, keepdims=True)
        too_few = (filled & (count < least)).sum(axis=1, keepdims=True)
        sound = (n_filled >= tuning.FEWEST_REPLICATES) & (too_few == 0)
        filled &= sound
        weight, rest, scale = (scales.of(each, level) for each in found)
        weight[:], rest[:] = (total - left) * filled, left * filled
        # A regression on fewer samples is noisier by more than their number alone implies.
        spare = 1 - n_terms / np.maximum(count, least)
        np.divide(spare * total * rest, weight * n_filled, out=scale, where=filled)
        np.sqrt(scale, out=scale)
        weight[:, -1:] = total * sound
    return Replicates(*found)


def pseudo_values(z: Floats, weight: Floats, rest: Floats) -> tuple[Floats, Floats]:
    """Each part's own share of its block's score, and its weight.

    Inputs are (time blocks, parts + 1, patches). A block that cannot be scored gets no weight.
    """
    whole, weight = z[:, -1:], weight[:, :-1]
    values = whole + (whole - z[:, :-1]) * rest[:, :-1] / np.maximum(weight, 1e-300)
    scored = ~np.isnan(values.sum(axis=1, keepdims=True))
    return np.where(scored, values, 0), weight * scored


def dispersions(z: Floats, parts: Replicates, shapes: Labels) -> Floats:
    """Compare the variance between block scores with the jackknife's, level by level.

    `shapes` has a row (first column, time blocks, parts + 1, patches) per level. Returns five rows:
    the observed and the expected variance, the mean score free of its small-block bias, and
    Satterthwaite's degrees of freedom of the first two. Parts are taken as independent; patches
    may be correlated in any way.
    """
    out = np.full((5, len(shapes)), np.nan)
    _dispersions(z, *parts, shapes, np.empty(len(z)), out)
    return out


@kernel(in_place=True, fastmath=REORDER)
def _dispersions(
    z: Floats, weight: Floats, rest: Floats, scale: Floats, shapes: Labels, e: Floats, out: Floats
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
                e[c + last] = np.sqrt(own) if scored else 0.0
                if scored:
                    total, mean, square = total + own, mean + own * whole, square + own * whole**2
                    lifted, n_blocks = lifted + lift, n_blocks + 1
        if n_blocks < 2:
            continue

        expected = squares = uncertainty = 0.0
        for first in range(start, start + n_time * stride, stride):
            share = trace = trace_of_square = 0.0
            for c in range(first + last, first + stride):
                share += e[c] ** 2
            if share == 0:
                continue
            # Part of the noise that the patches have in common is absorbed by the overall mean.
            absorbed, dof = (1 - np.sqrt(abs(1 - share / total))) / share, -1.0
            for r in range(first, first + last, n_patches):
                common = used = 0.0
                for c in range(n_patches):
                    common += e[first + last + c] * e[r + c]
                    used += e[first + last + c] * weight[r + c]
                dof += used > 0
                for c in range(n_patches):
                    e[r + c] -= absorbed * common * e[first + last + c]
                    trace += e[r + c] ** 2
                for s in range(first, r + 1 if n_patches > 1 else first, n_patches):
                    product = 0.0
                    for c in range(n_patches):
                        product += e[np.uintp(r + c)] * e[np.uintp(s + c)]
                    trace_of_square += product**2 * (1 if r == s else 2)
            # The unbiased estimate of the trace of the squared covariance, from a Wishart matrix.
            unbiased = dof**2 / ((dof - 1) * (dof + 2)) * (trace_of_square - trace**2 / dof)
            unbiased = max(unbiased, trace**2 / n_patches * dof / (dof + 2))
            expected += trace
            squares += unbiased
            uncertainty += unbiased / dof

        squared = expected**2 - 2 * uncertainty
        out[0, level] = max(square / total - (mean / total) ** 2, 0.0)
        out[1, level], out[2, level] = expected / total, (mean + lifted) / total
        out[3, level] = min(max(squared / squares, 1.0), n_blocks - 1)
        out[4, level] = max(squared / uncertainty, 1.0)
