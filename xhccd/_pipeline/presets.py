"""All that differs between the default statistics and the paper's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from xhccd._indicators import Residuals, residuals_of
from xhccd._links import MarkedTest, Query
from xhccd._marked.calibrated import CalibratedTest, Thresholds
from xhccd._marked.error_model import ErrorModel
from xhccd._marked.paper import HYPERPARAMETERS, PaperTest, PartialCorrelation, UserScore
from xhccd._marked.paper.tilings import Tilings
from xhccd._notes import warning
from xhccd._pipeline.detection import calibrated_limit, unused_blocks
from xhccd._pipeline.options import Options

if TYPE_CHECKING:
    from xhccd._pipeline.prepared import Prepared

BlockResiduals = Callable[[Sequence[Query]], list[Residuals]]
"""What the indicators of some queries are resolved from."""


class Preset(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def min_strength(self) -> float: ...

    @property
    def holds_samples(self) -> bool:
        """Whether its tests need all anomalies in memory."""

    @property
    def is_literal(self) -> bool:
        """Whether the search and the model are the paper's, with nothing added."""

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records of it."""

    def smallest_block(self, n_variables: int) -> int:
        """The fewest samples that are worth a block."""

    def tests(
        self, prepared: Prepared, errors: ErrorModel, n_pairs: int
    ) -> tuple[MarkedTest, BlockResiduals]:
        """`n_pairs` is the number of links that could be found."""

    def notes(
        self, prepared: Prepared, errors: ErrorModel, queries: Sequence[Query], ignores_past: bool
    ) -> list[str]:
        """What its tests could and could not have seen. `queries` are typical of them."""


def choose_preset(options: Options) -> Preset:
    kind = Calibrated if options.preset == "calibrated" else Paper
    score = options.score if callable(options.score) else None
    return kind(options.preset, options.alpha, options.min_strength, score, options.quantiles)


@dataclass(frozen=True)
class _Settings:
    """The options that concern a marked test. They lead to none of the data, so they can travel."""

    name: str
    alpha: float
    min_strength: float
    score: Callable[..., float] | None
    quantiles: str


class Calibrated(_Settings):
    holds_samples = False
    is_literal = False

    @property
    def settings(self) -> dict[str, Any]:
        return {"preset": self.name}

    def smallest_block(self, n_variables: int) -> int:
        return 1

    def tests(
        self, prepared: Prepared, errors: ErrorModel, n_pairs: int
    ) -> tuple[MarkedTest, BlockResiduals]:
        thresholds = Thresholds(self.alpha, max(self.min_strength, prepared.floor), n_pairs)
        test = CalibratedTest(errors, thresholds, prepared.log_scale)
        return test, partial(residuals_of, prepared.table, errors.scales.whole)

    def notes(
        self, prepared: Prepared, errors: ErrorModel, queries: Sequence[Query], ignores_past: bool
    ) -> list[str]:
        return [calibrated_limit(prepared, errors, queries), *unused_blocks(prepared, errors)]


class Paper(_Settings):
    holds_samples = True
    is_literal = True

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "preset": self.name,
            "quantiles": "bootstrap" if self._bootstrap else "analytic",
            "score": None if self.score is None else getattr(self.score, "__name__", "custom"),
        }

    @property
    def _bootstrap(self) -> bool:
        return self.quantiles == "bootstrap" or self.score is not None

    def smallest_block(self, n_variables: int) -> int:
        # A user's score is defined on blocks of the paper's size, so no smaller ones are made.
        return 1 if self.score is None else HYPERPARAMETERS[self.name].regime_size(n_variables)

    def tests(
        self, prepared: Prepared, errors: ErrorModel, n_pairs: int
    ) -> tuple[MarkedTest, BlockResiduals]:
        assert prepared.samples is not None
        own = None if self.score is None else UserScore(prepared.samples, self.score)
        test = PaperTest(
            own or PartialCorrelation(prepared.samples),
            prepared.pattern,
            prepared.layout,
            HYPERPARAMETERS[self.name],
            alpha=self.alpha,
            min_strength=self.min_strength,
            bootstrap=self._bootstrap,
        )
        if own is None:
            return test, partial(residuals_of, prepared.table, errors.scales.whole)
        return test, partial(self._scored, own, prepared)

    def notes(
        self, prepared: Prepared, errors: ErrorModel, queries: Sequence[Query], ignores_past: bool
    ) -> list[str]:
        notes = [self._note_blocks(prepared, queries)]
        if prepared.layout.n_cells > 1 or ignores_past:
            notes.append(
                warning(
                    "The paper's tests take all samples to be independent, given the conditions. "
                    "On smooth fields or persistent series they report false links, which the "
                    "default preset avoids."
                )
            )
        if self.score is not None:
            notes.append(
                "Strengths come from the score given, scaled to have the noise of a correlation."
            )
        return notes

    def _note_blocks(self, prepared: Prepared, queries: Sequence[Query]) -> str:
        samples, n_given = prepared.samples, max((len(q.given) for q in queries), default=0)
        assert samples is not None
        size = HYPERPARAMETERS[self.name].homogeneity_size(len(samples.targets), n_given)
        tilings = Tilings(samples, prepared.pattern, prepared.layout, equal=False).of_size(size)
        if not tilings:
            return warning(
                "The pattern gives the paper's tests no two blocks to compare, so no regimes were "
                "looked for, and a link called steady may still change."
            )
        typical = min(np.median(tiled.blocks.counts) for tiled in tilings)
        return (
            f"The paper's tests compare blocks of about {typical:,.0f} samples, and miss regimes "
            "that span only a few of those. How weak a change they could see is not known."
        )

    def _scored(
        self, score: UserScore, prepared: Prepared, queries: Sequence[Query]
    ) -> list[Residuals]:
        """A user's score of each of the finest blocks, in the form of a correlation."""
        partition, found = prepared.partition, []
        blocks = score.samples.blocks(partition.time_blocks, partition.patches)
        for query in queries:
            size = HYPERPARAMETERS[self.name].regime_size(len(query.given))
            labels, counts, values = score.group_scores(query, blocks, size)
            weight, sums = np.zeros((2, *partition.shape), np.float32)
            np.add.at(weight.reshape(-1), labels, counts)
            np.add.at(sums.reshape(-1), labels, counts * np.tanh(values))
            found.append(Residuals.of(weight, weight, sums, weight))
        return found
