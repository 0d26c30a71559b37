"""Check the slopes, errors and maps of `effect` against the generators' truth, and time it."""

from __future__ import annotations

import argparse
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage, signal

import xhccd
from benchmarks import forms
from benchmarks.markdown import print_header, print_row
from benchmarks.options import FIRST_SEED, QUICK_SCALE
from benchmarks.runner import progress
from benchmarks.scale import Run
from benchmarks.scale_data import open_cube
from xhccd import synthetic

ROWS = ("cubes", "groups", "total", "forms", "indicator", "speed")
LINK = ("u10", "t2m", 1)
# The cube's coefficient of 0.35 is in units of each variable's noise: 1 K and 2 m/s.
SLOPE = 0.35 * 1.0 / 2.0
SHAPE = (12, 16)
# Those forms that leave the slope as it is, with the variables in one unit.
FORMS = (
    *("monsoon onset", "less a monthly climatology", "shrinking cycle", "shifting cycle"),
    *("new sensor", "shared eruptions", "running mean", "interpolated"),
)
FORM_SLOPE = 0.3


def rough_cube(seed: int, regime: str, shape: tuple[int, int] = SHAPE) -> xr.Dataset:
    """The cube's link, with noise that is red, heavy-tailed and three times as loud in winter.

    `t2m` has no memory of its own, so the slope is the same whether or not its past is given.
    """
    ds = synthetic.cube(seed=seed, regime=regime, shape=shape)
    on = synthetic.true_indicator(ds, *LINK).broadcast_like(ds.u10).transpose(*ds.u10.dims).values
    rng = np.random.default_rng([seed, 1])
    loudness = 2 + np.cos(2 * np.pi * ds.time.dt.dayofyear.values / 365.25)[:, None, None]

    def noise() -> np.ndarray:
        smooth = ndimage.gaussian_filter(rng.standard_t(5, on.shape), (0, 2, 2), mode="wrap")
        return loudness / 2 * smooth / smooth.std()

    wind = 2 * signal.lfilter([1], [1, -0.6], noise(), axis=0)
    heat = signal.lfilter([1], [1, -0.7], noise(), axis=0)
    heat[1:] += SLOPE * on[1:] * wind[:-1]
    return ds.assign(u10=ds.u10.copy(data=wind), t2m=ds.t2m.copy(data=285 + heat))


@cache
def bare_result() -> xhccd.Result:
    """A graph with the cube's link alone, so that nothing takes the memory out of the noise."""
    ds = synthetic.cube(seed=0, regime="none", shape=(4, 4))[["u10", "t2m"]]
    return ds.hccd.discover(assume={"forbidden": [("t2m", "t2m", 1), ("t2m", "u10", 1)]})


def plain_case(seed: int, regime: str, **options: object) -> tuple[xr.Dataset, xhccd.Result]:
    ds = synthetic.cube(seed=seed, regime=regime, shape=SHAPE, **options)
    # A link that is on in one season of one region is now and then missed on so small a grid.
    return ds, ds.hccd.discover(assume={"required": [LINK]})


def rough_case(seed: int, regime: str) -> tuple[xr.Dataset, xhccd.Result]:
    return rough_cube(seed, regime), bare_result()


Case = Callable[[int], tuple[xr.Dataset, xhccd.Result]]


def covers(effect: xr.Dataset, truth: xr.DataArray | float) -> float:
    return float((abs(effect.slope - truth) <= 1.96 * effect.error).mean())


def score_map(effect: xr.Dataset, on: xr.DataArray) -> tuple[float, float, float]:
    """The relative bias where the link is on, the coverage, and the share of false discoveries."""
    on = on.broadcast_like(effect.slope)
    false = (effect.significant & ~on).sum() / max(int(effect.significant.sum()), 1)
    bias = effect.slope.where(on).mean() / SLOPE - 1
    return float(bias), covers(effect, SLOPE * on), float(false)


def cubes(seeds: range) -> None:
    columns = ("Bias", "Coverage", "False discoveries", "Pooled: bias", "Pooled: coverage")
    title = f"Cubes of 1,460 x {SHAPE[0]} x {SHAPE[1]}, {len(seeds)} runs each"
    print_header(title, "Case", *columns)
    for name, regime, case in [
        ("Link in a region", "region", plain_case),
        ("The same; red, heavy-tailed, seasonal noise", "region", rough_case),
        ("Link in a season and a region, by that season", "both", plain_case),
    ]:
        rows = []
        for seed in progress(seeds):
            ds, result = case(seed, regime)
            on = synthetic.true_indicator(ds, *LINK).broadcast_like(ds.u10)
            region, season = on.any("time"), on.any(["lat", "lon"]).rename("on")
            by, pick = (season, {"on": True}) if regime == "both" else (None, {})
            effect = ds.hccd.effect(result, *LINK, by=by).sel(pick)
            pooled = ds.where(region).hccd.effect(result, *LINK, by=by, pool=True).sel(pick)
            bias = float(pooled.slope) / SLOPE - 1
            rows.append((*score_map(effect, region), bias, covers(pooled, SLOPE)))
        specs = ("+.1%", ".1%", ".1%", "+.1%", ".1%")
        print_row(name, *map(format, np.mean(rows, axis=0), specs))


def groups(seeds: range) -> None:
    title = f"`p_equal` under 0.05 where the groups share one slope, {len(seeds)} runs each"
    print_header(title, "Noise", "`by`", "Cells", "Pooled")
    for name, case in [("Plain", plain_case), ("Red, heavy-tailed, seasonal", rough_case)]:
        rates: dict[str, list[list[float]]] = {"season": [], "month": [], "ssr": []}
        for seed in progress(seeds):
            ds, result = case(seed, "none")
            for by, own in rates.items():
                effects = (ds.hccd.effect(result, *LINK, by=by, pool=p) for p in (False, True))
                own.append([float((effect.p_equal < 0.05).mean()) for effect in effects])
        for by, own in rates.items():
            print_row(name, f"`{by!r}`", *(f"{rate:.1%}" for rate in np.mean(own, axis=0)))


# (source, target, lag): z confounds, and x acts on y directly, through m, and through their pasts.
PATHS = {
    **{(name, name, 1): memory for name, memory in zip("zxmy", (0.6, 0.5, 0.4, 0.3), strict=True)},
    ("z", "x", 1): 0.5,
    ("z", "y", 1): 0.5,
    ("x", "m", 1): 0.6,
    ("m", "y", 1): 0.5,
    ("x", "y", 1): 0.3,
}


def mediated(seed: int, n_steps: int = 3000) -> xr.Dataset:
    values = np.random.default_rng(seed).standard_normal((n_steps, 4))
    matrix = _matrix()
    for step in range(1, n_steps):
        values[step] += matrix @ values[step - 1]
    return xr.Dataset({name: ("time", own) for name, own in zip("zxmy", values.T, strict=True)})


def _matrix() -> np.ndarray:
    return np.array([[PATHS.get((source, target, 1), 0) for source in "zxmy"] for target in "zxmy"])


def true_total(lag: int) -> float:
    return float(np.linalg.matrix_power(_matrix(), lag)[3, 1])


def tigramite_total(ds: xr.Dataset, lag: int) -> float:
    """The response of y to a unit step in x, given the true graph."""
    from sklearn.linear_model import LinearRegression
    from tigramite.causal_effects import CausalEffects
    from tigramite.data_processing import DataFrame

    graph = np.full((4, 4, 2), "", "<U3")
    graph[..., 1][_matrix().T != 0] = "-->"
    effects = CausalEffects(graph, graph_type="stationary_dag", X=[(1, -lag)], Y=[(3, 0)])
    frame = DataFrame(np.column_stack([ds[name] for name in "zxmy"]))
    effects.fit_total_effect(frame, estimator=LinearRegression(), adjustment_set="optimal")
    return float(np.diff(effects.predict_total_effect(np.array([[0.0], [1.0]])).ravel())[0])


def total(seeds: range) -> None:
    columns = ("Truth", "xhccd", "tigramite", "Error", "Coverage", "Largest gap to tigramite")
    print_header(f"Total effects on 3,000 steps, {len(seeds)} runs", "Lag", *columns)
    rows: dict[int, list[tuple[float, ...]]] = {1: [], 2: [], 4: []}
    for seed in progress(seeds):
        ds = mediated(seed)
        result = ds.hccd.discover()
        for lag, own in rows.items():
            effect = ds.hccd.effect(result, "x", "y", lag, total=True)
            ours, error = float(effect.slope), float(effect.error)
            own.append((ours, tigramite_total(ds, lag), error, covers(effect, true_total(lag))))
    for lag, own in rows.items():
        ours, theirs, error, covered = np.transpose(own)
        means = (f"{value:.3f}" for value in (true_total(lag), *np.mean(own, axis=0)[:3]))
        gap = np.max(np.abs(ours - theirs) / error)
        print_row(lag, *means, f"{covered.mean():.1%}", f"{gap:.2f} errors")


def mended(seeds: range) -> None:
    title = f"Forms that real data take, on one series or pooled, {len(seeds)} runs each"
    print_header(title, "Form", "Bias", "Coverage")
    for form in FORMS:
        rows = []
        for seed in progress(seeds):
            ds = forms.make(form, seed, FORM_SLOPE)
            result = ds.hccd.discover(assume={"required": [("a", "b", 1)]})
            effect = ds.hccd.effect(result, "a", "b", 1, pool=True)
            rows.append((float(effect.slope) / FORM_SLOPE - 1, covers(effect, FORM_SLOPE)))
        print_row(form, *map(format, np.mean(rows, axis=0), ("+.1%", ".0%")))


def ipsl_agreement(folder: Path) -> dict[str, float]:
    """The indicator's seasonal maps against each cell's correlation of the detrended anomalies."""
    files = {name: next(folder.glob(f"real/{name}_mon_IPSL*")) for name in ("pr", "tas")}
    ds = xr.Dataset({name: xr.load_dataset(path)[name] for name, path in files.items()})

    def detrended(month: xr.DataArray) -> xr.DataArray:
        return month - xr.polyval(month.time, month.polyfit("time", 1).polyfit_coefficients)

    pr, tas = (ds[name].groupby("time.month").map(detrended) for name in files)
    strength = ds.hccd.discover().indicator("pr", "tas", 0).strength
    agreement = {}
    for season in ("JJA", "DJF"):
        steps = {"time": (ds.time.dt.season == season).values}
        plain = xr.corr(pr.isel(steps), tas.isel(steps), "time")
        agreement[season] = float(xr.corr(strength.isel(steps).mean("time"), plain))
    return agreement


def indicator() -> None:
    if "XHCCD_TEST_DATA" not in os.environ:
        print("XHCCD_TEST_DATA is not set, so the IPSL files are left out.", file=sys.stderr)
        return
    print_header("IPSL `pr` - `tas`: the indicator against a per-cell correlation", "Season", "r")
    for season, value in ipsl_agreement(Path(os.environ["XHCCD_TEST_DATA"])).items():
        print_row(season, f"{value:.2f}")


def speed(quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = Run(quick, Path(folder))
        with open_cube(run.cube) as ds:
            effect = partial(ds.hccd.effect, ds.hccd.discover(progress=False), *LINK)
            calls = (effect, partial(effect, by="season"), lambda: ds.std().compute())
            *ours, reading = run.seconds(*calls)
            title = f"One effect on {ds.nbytes / 1e6:.0f} MB of NetCDF in yearly chunks"
    print_header(title, "Call", "Seconds", "Times `ds.std()`")
    for name, seconds in zip(("`effect()`", '`by="season"`'), ours, strict=True):
        print_row(name, f"{seconds:.2f}", f"{seconds / reading:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, metavar="N")
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs, and small files")
    options = parser.parse_args()
    # Doubts about a graph do not change the slope that is scored.
    warnings.simplefilter("ignore", UserWarning)
    for name, row, count in [
        ("cubes", cubes, 100),
        ("groups", groups, 60),
        ("total", total, 100),
        ("forms", mended, 40),
    ]:
        if name in options.rows:
            count = math.ceil(count * (QUICK_SCALE if options.quick else 1))
            row(range(options.first_seed, options.first_seed + count))
    if "indicator" in options.rows:
        indicator()
    if "speed" in options.rows:
        speed(options.quick)


if __name__ == "__main__":
    main()
