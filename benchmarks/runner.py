"""Run methods on seeded cases, keeping the competitors' answers on disk."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from tqdm import tqdm

from benchmarks.methods import Method
from benchmarks.metrics import Found, Links, Score, link_set, links_of_table, score
from xhccd import synthetic

OUT = Path(__file__).parent / "out"
# Delete a method's folder in here after changing or upgrading that method.
CACHE = OUT / "cache"


@dataclass(frozen=True)
class Case:
    """A generator that needs only a seed, and the largest lag to search."""

    generate: Callable[..., xr.Dataset]
    tau_max: int


def model(*, tau_max: int = 1, **options: Any) -> Case:
    """Make a case of the paper's random models."""
    return Case(partial(synthetic.random_model, tau_max=tau_max, **options), tau_max)


SMALL_MODEL = model()
LARGE_MODEL = model(n_variables=10, n_links=9, n_changing=2, tau_max=4)


def evaluate(case: Case, methods: Sequence[Method], seeds: range) -> dict[str, Score]:
    """Score each method, by name, on the same data sets."""
    if not methods or not seeds:
        return {}
    runs: dict[str, list[tuple[Links, Found]]] = {method.name: [] for method in methods}
    for seed in progress(seeds):
        ds = case.generate(seed=seed)
        truth = links_of_table(synthetic.true_links(ds))
        for method in methods:
            run = partial(_run_cached, method) if method.cached else method.run
            runs[method.name].append((truth, run(ds, case.tau_max)))
    return {name: score(pairs) for name, pairs in runs.items()}


def progress(seeds: range) -> tqdm:
    """Show a bar over the seeds, in a terminal only."""
    return tqdm(seeds, leave=False, disable=not sys.stderr.isatty())


def _run_cached(method: Method, ds: xr.Dataset, tau_max: int) -> Found:
    # Keyed by the values, so that a changed generator never meets a stale answer.
    digest = hashlib.sha256(ds.to_dataarray().values.tobytes()).hexdigest()
    path = CACHE / method.name / f"{digest}-{tau_max}.json"
    if not path.exists():
        text = json.dumps(asdict(method.run(ds, tau_max)), default=sorted)
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that an interrupted run leaves no half-written answer.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(text)
        draft.replace(path)
    record = json.loads(path.read_text())
    links = record["links"]
    if links is not None:
        links = Links(link_set(links["union"]), link_set(links["changing"]))
    return Found(links, record["seconds"])
