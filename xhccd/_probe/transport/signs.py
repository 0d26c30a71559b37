"""A quick look, on what the first pass kept, at whether anything passes between cells.

Data in which nothing does pay only for this. Noise and hidden causes also make the neighbours
useful, but evenly on all sides and less than the cell itself. So only two things count: a side
that tells more than the opposite one, and a neighbour that tells more than the cell.
"""

from __future__ import annotations

import numpy as np

from xhccd._anomalies import Anomalies, FirstPass
from xhccd._anomalies.model import Clock, Phases
from xhccd._arrays import Bools, Indices
from xhccd._input.fields import Fields
from xhccd._moments.stencils import plane_of
from xhccd._passes.bricks import Brick
from xhccd._passes.pieces import Box, full_shape
from xhccd._passes.strips import as_planes
from xhccd._passes.subsample import spread_evenly
from xhccd._probe.transport.windows import Singles, neighbours, run_starts, scattered, t_ratio

# Runs of three parts. The parts are the replicates, and the outer two are far enough apart to
# share nothing but the season's flow.
_RUNS, _PARTS, _PART = 16, 3, 4
# Values of each variable that are looked at: twelve sites with eleven cells a side.
_VALUES = 12 * 11**2 * _RUNS * _PARTS * _PART
# Student's t over 48 parts exceeds this once in 250,000 tests, and there are about a thousand.
_STEADY_T = 5.2
# A lean that changes must have this ratio of variance between runs or sites to that within them.
# Chance gives up to 3.5, and a wind of one cell a step about 15. Or else the outer parts of the
# runs must agree, site by site, with this t.
_CHANGING_F, _CHANGING_T = 6.0, 4.5
# A neighbour with less correlation than this leaves false links of under 0.01.
# One that changes its side cannot be told from chance below the second figure.
_LEAST, _LEAST_CHANGING = 0.1, 0.15


def sign_brick(fields: Fields, radius: int, lags: int, sites: Indices | None = None) -> Brick:
    """What the first pass should keep."""
    around = neighbours(fields, _sites(fields, radius) if sites is None else sites, radius)
    return Brick(np.unique(around[around >= 0]), np.unique(_steps(fields, lags)))


def shows_transport(first: FirstPass, anomalies: Anomalies, radius: int, lags: int) -> bool:
    """Whether some variable's past, in other cells, says what the cell's own does not."""
    fields, steps = first.fields, _steps(first.fields, lags)
    sites = _sites(fields, radius)
    if np.count_nonzero(anomalies.usable[sites % len(fields.cells)]) < 2:
        usable = np.flatnonzero(anomalies.usable)
        sites = usable[spread_evenly(len(usable), len(sites))]
    sites = sites[anomalies.usable[sites % len(fields.cells)]]
    if not (len(steps) and len(sites)):
        return False
    brick = sign_brick(fields, radius, lags, sites)
    values = _anomalies(first, anomalies, brick)
    around = neighbours(fields, sites, radius).reshape(len(sites), -1)
    places = np.where(around >= 0, brick.series.searchsorted(around), -1)
    rows = [brick.steps.searchsorted(steps[:, lags:].ravel() - lag) for lag in range(lags + 1)]

    now, *past = (values[own[:, None], places[:, places.shape[1] // 2]] for own in rows)
    complete = np.isfinite(now + sum(past)).all(axis=-1, keepdims=True)
    now, *past = (np.where(complete, own, 0) for own in (now, *past))
    design = np.concatenate(past, axis=-1).reshape(complete.size, -1).astype(float)
    fit = np.linalg.pinv(design.T @ design) @ (design.T @ now.reshape(len(design), -1))
    left = (now - (design @ fit).reshape(now.shape)).astype(np.float32)
    return any(
        _leans(now, left, centre, values[own].take(places.T, axis=1), complete)
        for own, centre in zip(rows[1:], past, strict=True)
    )


def _leans(now: Singles, left: Singles, centre: Singles, square: Singles, complete: Bools) -> bool:
    """`square` is (step, offset, site, variable), and the others (step, site, variable)."""
    half, count = square.shape[1] // 2, max(int(complete.sum()), 1)
    ahead, behind = square[:, :half], square[:, :half:-1]
    tilt, bulge = ahead - behind, ahead + behind - 2 * centre[:, None]
    lacking = np.isnan(tilt) if complete.all() else np.isnan(tilt) | ~complete[:, None]
    tilt[lacking] = bulge[lacking] = 0
    variance = np.square(left).sum(axis=(0, 1)) / count

    def against(targets: Singles, shapes: Singles) -> Singles:
        """Sums (part, offset, source, target)."""
        products = shapes.swapaxes(-1, -2) @ targets[:, None]
        return products.reshape(-1, _PART, *products.shape[1:]).sum(axis=1)

    def stands_out(sums: Singles, shapes: Singles) -> Bools:
        squares = np.einsum("tosv,tosv->ov", shapes, shapes)[..., None] * variance * count
        large = np.square(sums.sum(axis=0)) > _LEAST**2 * squares
        return large & (np.abs(t_ratio(sums)) > _STEADY_T)

    if stands_out(against(left, tilt), tilt).any():
        return True
    if (even := stands_out(against(left, bulge), bulge)).any():
        own = np.einsum("tsv,tsw->vw", centre, now)
        if (even & (np.abs(own + against(now, bulge).sum(axis=0) / 2) > np.abs(own))).any():
            return True
    scale = np.sqrt(np.einsum("tosv,tosv->ov", tilt, tilt) * variance / count)[:, None]
    return _turns(tilt * left[:, None] / np.maximum(scale, 1e-20))


def _turns(products: Singles) -> bool:
    """Whether a field leans one way in some runs or sites, and the other way in others.

    `products` (step, offset, site, variable) have the correlation as their mean.
    """
    parts = products.reshape(-1, _PARTS, _PART, *products.shape[1:]).mean(axis=2)
    by_run = products.mean(axis=2).reshape(len(parts), _PARTS * _PART, -1)
    by_site = parts.reshape(-1, *parts.shape[2:]).transpose(2, 0, 1, 3)
    for groups in (by_run, by_site.reshape(*by_site.shape[:2], -1)):
        signal = np.square(groups.mean(axis=1)).mean(axis=0)
        noise = groups.var(axis=1, ddof=1).mean(axis=0) / groups.shape[1]
        if ((signal > _CHANGING_F * noise) & (signal - noise > _LEAST_CHANGING**2)).any():
            return True
    agreement = (parts[:, 0] * parts[:, -1]).mean(axis=2)
    large = agreement.mean(axis=0) > _LEAST_CHANGING**2
    return bool((large & (t_ratio(agreement) > _CHANGING_T)).any())


def _steps(fields: Fields, lags: int) -> Indices:
    """Shape (run, step), with the lags first."""
    length, everywhere = _PARTS * _PART, np.ones(len(fields.steps), bool)
    return run_starts(fields, everywhere, lags, length, _RUNS)[:, None] + np.arange(-lags, length)


def _sites(fields: Fields, radius: int) -> Indices:
    """Series that lie evenly over the grid, away from its edges."""
    plane = np.array(plane_of(fields.cells.shape))
    count = max(_VALUES // ((2 * radius + 1) ** 2 * _RUNS * _PARTS * _PART), 2)
    margin = np.minimum(radius, plane // 5)
    rows, columns = (margin + scattered(count) * (plane - 2 * margin)).astype(np.intp).T
    layers = np.arange(count) % (fields.n_members * len(fields.cells) // plane.prod())
    return np.unique((layers * plane[0] + rows) * plane[1] + columns)


def _anomalies(first: FirstPass, anomalies: Anomalies, brick: Brick) -> Singles:
    """Shape (step, series, variable), with one more series of NaN."""
    values = np.array(as_planes(first.read(brick)), order="C").transpose(1, 2, 0)
    members, _, *space = full_shape(first.fields)
    everything = Box((), tuple(slice(0, n) for n in (members, *space)))
    clock, phases = anomalies.clock, anomalies.clock.phases
    own = phases and Phases(phases.knots[brick.steps], phases.weights[brick.steps], phases.count)
    model = anomalies.model.within(everything)
    model.standardise(values, brick.series, Clock(clock.basis[brick.steps], own))
    padded = np.full((len(values), values.shape[1] + 1, values.shape[2]), np.nan, np.float32)
    padded[:, :-1] = values
    return padded
