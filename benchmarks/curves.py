"""Curved responses, and links that a variable's state switches."""

from __future__ import annotations

import time
from collections.abc import Iterable

import numpy as np
import pandas as pd
from tigramite.data_processing import DataFrame
from tigramite.pcmci import PCMCI

import xhccd
from benchmarks import baselines
from benchmarks.curve_models import RESPONSES, Model, curved_cube, curved_network, switched
from benchmarks.markdown import number, print_header, print_row
from benchmarks.metrics import Links, count, link_set, links_of_graph, links_of_table
from benchmarks.options import parse_options

ROWS = ("cubes", "series", "switches", "linear", "tigramite")
SHORT_SERIES = 500
"""Steps for which tigramite's GPDC takes about half a minute."""


def between(links: Iterable[tuple[str, str, int]]) -> frozenset[tuple[str, str, int]]:
    return link_set(link for link in links if link[0] != link[1])


def special_rows(model: Model, links: pd.DataFrame) -> pd.DataFrame:
    triples = links[["source", "target", "lag"]].to_numpy()
    return links[[link_set([link]) <= link_set(model.special) for link in triples]]


def curve_rates(response: str, seeds: range) -> tuple[float, float, float]:
    """The shares of curved links called changing and marked, and of runs with a false link."""
    changing = marked = false = 0
    for seed in seeds:
        model = curved_cube(response, seed)
        links = model.data.hccd.discover().links
        own = special_rows(model, links)
        changing, marked = changing + own.changing.sum(), marked + (~own.linear).sum()
        false += bool(between(links_of_table(links).union) - link_set(model.links))
    return changing / (2 * len(seeds)), marked / (2 * len(seeds)), false / len(seeds)


def network_f1(seeds: range, n_steps: int = 1500, n_variables: int = 5, **options: str) -> float:
    models = [curved_network(seed, n_steps, n_variables) for seed in seeds]
    found = (links_of_table(model.data.hccd.discover(**options).links) for model in models)
    return _f1(models, found)


def _f1(models: list[Model], found: Iterable[Links]) -> float:
    pairs = zip(models, found, strict=True)
    return count([(link_set(model.links), between(own.union)) for model, own in pairs]).f1


def named_rate(how: str, memory: float, seeds: range, cycle: float = 0.0) -> float:
    """The share of runs in which the link from `x` to `y` is put down to `s`."""
    found = (switched(how, memory, seed, cycle=cycle).data.hccd.discover().links for seed in seeds)
    pair = "source in ['x', 'y'] and target in ['x', 'y'] and source != target and changing"
    return float(np.mean([(links.query(pair).depends_on == "s").any() for links in found]))


def false_shape_rate(regime: str, seeds: range) -> float:
    cubes = (
        xhccd.synthetic.cube(seed=s, regime=regime, n_time=1095, shape=(10, 12)) for s in seeds
    )
    found = (ds.hccd.discover().links for ds in cubes)
    return float(
        np.mean([not links.linear.all() or links.depends_on.notna().any() for links in found])
    )


def beside_gpdc(seeds: range) -> tuple[float, float, float]:
    """The F1 of xhccd and of PCMCI+ with GPDC, and the ratio of their CPU times."""
    from tigramite.independence_tests.gpdc import GPDC

    models = [curved_network(seed, SHORT_SERIES, 4) for seed in seeds]
    # One test object for all, so that its null distribution is simulated once, and is not timed.
    test = GPDC(seed=0)

    def theirs(model: Model) -> Links:
        values, names = model.data.to_dataarray().values.T, list(model.data)
        graph = PCMCI(DataFrame(values), test).run_pcmciplus(tau_max=1, pc_alpha=baselines.ALPHA)
        return Links(links_of_graph(graph["graph"], names), frozenset())

    def ours(model: Model) -> Links:
        return links_of_table(model.data.hccd.discover(score="nonlinear").links)

    scores, seconds = [], []
    for method in (ours, theirs):
        method(models[0])
        start = time.process_time()
        scores.append(_f1(models, map(method, models)))
        seconds.append(time.process_time() - start)
    return scores[0], scores[1], seconds[1] / seconds[0]


def main() -> None:
    options = parse_options(__doc__, ROWS, [])
    if "cubes" in options.rows:
        columns = ("Called changing", "Marked as curved", "Runs with a false link")
        print_header("Steady curves on cubes", "Response", *columns)
        for response in RESPONSES:
            print_row(
                response, *(f"{rate:.0%}" for rate in curve_rates(response, options.seeds(30)))
            )
    print_header("Series, switches and linear data", "Case", "Result")
    if "series" in options.rows:
        scores = (network_f1(options.seeds(100), **own) for own in ({"score": "nonlinear"}, {}))
        print_row(
            'Series of 1,500 steps: F1 with `score="nonlinear"`; default',
            "; ".join(map(number, scores)),
        )
    if "switches" in options.rows:
        for how in ("switches", "reverses", "scales"):
            rates = (named_rate(how, memory, options.seeds(20)) for memory in (0.5, 0.95))
            print_row(
                f"A state {how} the link, memory 0.5; 0.95: named",
                "; ".join(f"{r:.0%}" for r in rates),
            )
        rate = named_rate("season", 0.8, options.seeds(30), cycle=1.5)
        print_row("The season switches it, and moves the state too: named", f"{rate:.0%}")
    if "linear" in options.rows:
        regimes = ("none", "season", "region", "both", "irregular", "moving")
        rate = np.mean([false_shape_rate(regime, options.seeds(20)) for regime in regimes])
        print_row("Linear cubes: runs with a false curve or switch", f"{rate:.1%}")
    if "tigramite" in options.rows:
        ours, theirs, ratio = beside_gpdc(options.seeds(20))
        print_row(
            f"{SHORT_SERIES} steps: F1 of xhccd; of PCMCI+ with GPDC", f"{ours:.2f}; {theirs:.2f}"
        )
        print_row("The same: times faster", f"{ratio:.0f}")


if __name__ == "__main__":
    main()
