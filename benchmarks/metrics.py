"""Compare found links with true ones, pooling the counts over runs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

Link = tuple[str, str, int]


@dataclass(frozen=True)
class Links:
    """The links of a union graph, and those of them that change."""

    union: frozenset[Link]
    changing: frozenset[Link]


@dataclass(frozen=True)
class Found:
    """A method's answer on one data set, None if it gave none, and the CPU time it took."""

    links: Links | None
    seconds: float


@dataclass(frozen=True)
class Counts:
    """Links that were found and true, found but false, and missed."""

    hits: int
    false: int
    missed: int

    @property
    def precision(self) -> float:
        return ratio(self.hits, self.hits + self.false)

    @property
    def recall(self) -> float:
        return ratio(self.hits, self.hits + self.missed)

    @property
    def f1(self) -> float:
        return ratio(2 * self.hits, 2 * self.hits + self.false + self.missed)


@dataclass(frozen=True)
class Score:
    """One method on one case. As in the paper, only runs that gave an answer are scored."""

    changing: Counts
    union: Counts
    false_alarm_share: float
    median_seconds: float
    answered: int
    runs: int


def ratio(part: float, whole: float) -> float:
    """Divide, giving NaN where there is nothing to measure."""
    return part / whole if whole else math.nan


def link_set(links: Iterable[Sequence]) -> frozenset[Link]:
    """Collect (source, target, lag) triples, ignoring the direction of those at lag 0."""
    return frozenset(
        (source, target, int(lag)) if lag else (min(source, target), max(source, target), 0)
        for source, target, lag in links
    )


def links_of_table(table: pd.DataFrame) -> Links:
    """Read ``result.links`` or ``true_links(ds)``."""
    triples = table[["source", "target", "lag"]].to_numpy()
    return Links(link_set(triples), link_set(triples[table["changing"].to_numpy(dtype=bool)]))


def links_of_graph(graph: np.ndarray, names: Sequence[str]) -> frozenset[Link]:
    """Read a tigramite array of marks, indexed by source, target and lag."""
    return link_set((names[i], names[j], lag) for i, j, lag in np.argwhere(graph != ""))


def score(runs: Sequence[tuple[Links, Found]]) -> Score:
    """Pool pairs of truth and answer.

    A changing link must have the right lag. The union graph is judged as the paper's summary
    graph, autolinks included, in which all positive lags from one variable to another are one link.
    """
    pairs = [(truth, found.links) for truth, found in runs if found.links is not None]
    alarms = sum(bool(found.changing - truth.changing) for truth, found in pairs)
    return Score(
        changing=count([(truth.changing, found.changing) for truth, found in pairs]),
        union=count([(_summary(truth.union), _summary(found.union)) for truth, found in pairs]),
        false_alarm_share=ratio(alarms, len(pairs)),
        median_seconds=float(np.median([found.seconds for _, found in runs])),
        answered=len(pairs),
        runs=len(runs),
    )


def _summary(links: frozenset[Link]) -> frozenset[Link]:
    return frozenset((source, target, min(lag, 1)) for source, target, lag in links)


def count(pairs: Sequence[tuple[frozenset[Link], frozenset[Link]]]) -> Counts:
    return Counts(
        hits=sum(len(found & truth) for truth, found in pairs),
        false=sum(len(found - truth) for truth, found in pairs),
        missed=sum(len(truth - found) for truth, found in pairs),
    )
