"""False links between unrelated variables, in the forms that real climate data take."""

from __future__ import annotations

import numpy as np
import xarray as xr

from benchmarks import baselines, real
from benchmarks.forms import FORMS, make, turning_link, two_effects
from benchmarks.markdown import print_header, print_row
from benchmarks.options import parse_options
from benchmarks.runner import progress

ROWS = ("forms", "regimes", "tharandt")
SLOPE = 0.4


def pairs(ds: xr.Dataset) -> set[tuple[str, str, int, bool]]:
    links = ds.hccd.discover().links.query("source != target")
    return {(row.source, row.target, row.lag, row.changing) for row in links.itertuples()}


def plain_anomalies(ds: xr.Dataset) -> xr.Dataset:
    """One series, less the mean of each month and hour, as is usual before tigramite."""
    ds = ds.isel({dim: 0 for dim in ds.dims if dim != "time"}).dropna("time")
    groups = ds.groupby((100 * ds.time.dt.month + ds.time.dt.hour).rename("phase"))
    return groups - groups.mean()


def linked_by_pcmci(ds: xr.Dataset) -> bool:
    found = baselines.stationary(plain_anomalies(ds), 1).union
    return any(source != target for source, target, _ in found)


def form_rates(form: str, seeds: range) -> tuple[float, float]:
    """The shares of runs with a false link, and with a true one found."""
    false = [bool(pairs(make(form, seed))) for seed in seeds]
    # Only the coarse step of interpolated data is kept, so a lag of 1 is one of those.
    true = [("a", "b", 1) in {link[:3] for link in pairs(make(form, s, SLOPE))} for s in seeds]
    return float(np.mean(false)), float(np.mean(true))


def effect_rates(seeds: range) -> tuple[float, float]:
    """The shares of runs with a link between the effects, and with both true ones changing."""
    found = [pairs(two_effects(seed)) for seed in seeds]
    false = [any("x" not in link[:2] for link in links) for links in found]
    true = [{("x", "y", 1, True), ("x", "z", 1, True)} <= links for links in found]
    return float(np.mean(false)), float(np.mean(true))


def turning_rate(seeds: range) -> float:
    return float(np.mean([any(link[2] for link in pairs(turning_link(seed))) for seed in seeds]))


def tharandt() -> tuple[float, float, tuple[str, ...]]:
    """Where sunlight's link with the carbon flux is active: in the dark, and in bright summer."""
    ds = real.tharandt()
    result = ds.hccd.discover()
    indicator = result.indicator("Rg", "NEE", 0).compute()
    active = indicator.active.where(indicator.strength.notnull())
    bright = (ds.Rg > 200) & ds.time.dt.month.isin([6, 7, 8])
    row = result.links.query("lag == 0 and source in ['Rg', 'NEE'] and target in ['Rg', 'NEE']")
    return float(active[ds.Rg < 1].mean()), float(active[bright].mean()), row.varies_over.item()


def main() -> None:
    options = parse_options(__doc__, ROWS, [])
    if "forms" in options.rows:
        columns = ("False link", "PCMCI+ on one series", f"True link of {SLOPE} found")
        print_header("Unrelated pairs, by form", "Form", *columns)
        seeds, table = options.seeds(60), []
        for form in FORMS:
            false, true = form_rates(form, seeds)
            theirs = np.mean([linked_by_pcmci(make(form, seed)) for seed in progress(seeds)])
            table += [(false, theirs, true)] * (form != "plain")
            print_row(form, *(f"{rate:.0%}" for rate in (false, theirs, true)))
        print_row("All but plain", *(f"{rate:.1%}" for rate in np.mean(table, axis=0)))
    print_header("Other links' regimes, and a real tower", "Case", "Result")
    if "regimes" in options.rows:
        false, true = effect_rates(options.seeds(60))
        print_row("Two effects of one seasonal cause: linked", f"{false:.0%}")
        print_row("The same: both true links found as changing", f"{true:.0%}")
        rate = turning_rate(options.seeds(40))
        print_row("A same-step link that turns round: a false lagged link", f"{rate:.0%}")
    if "tharandt" in options.rows and real.available():
        dark, bright, over = tharandt()
        print_row("Tharandt, `Rg` - `NEE` active: dark; bright summer", f"{dark:.1%}; {bright:.1%}")
        print_row("The same: varies over", ", ".join(over))


if __name__ == "__main__":
    main()
