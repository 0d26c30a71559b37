"""Set up the marked test and the indicators for a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from xhccd._blocks.partition import MIN_PARTS
from xhccd._errors import InputError, listing
from xhccd._indicators import Indicator, Residuals, Resolver, residuals_of, state_shares
from xhccd._links import Kind, MarkedTest, Query, Verdict
from xhccd._marked.calibrated import CalibratedTest, Thresholds
from xhccd._marked.error_model import ErrorModel
from xhccd._marked.jackknife import JackknifeErrors
from xhccd._marked.paper import HYPERPARAMETERS, PaperTest, PartialCorrelation, UserScore
from xhccd._marked.scales import Scales, build_scales
from xhccd._marked.scores import moment_matrix
from xhccd._marked.single_map import MapErrors
from xhccd._pipeline.limits import MIN_SAMPLES
from xhccd._pipeline.options import Options
from xhccd._pipeline.study import Study

# The variance of a standardised anomaly is rounding error below this.
_CONSTANT = 1e-12
# Links whose residuals are fetched from the table at once.
_BATCH = 8


class Engine:
    """The statistics of one study: its marked test, and the indicator of any query."""

    def __init__(self, study: Study, options: Options, n_pairs: int) -> None:
        self.study = study
        scales = build_scales(study.table, study.partition)
        self.pooled = scales.moments[:, scales.pooled]
        self._check_samples(scales)
        self.errors: ErrorModel
        if study.layout.n_steps == 1:
            assert study.samples is not None
            self.errors = MapErrors(scales, study.samples, study.layout)
        else:
            self.errors = JackknifeErrors(scales, study.table, indices=study.indices, fit=study.fit)

        self.test: MarkedTest
        self._user_score: UserScore | None = None
        if options.preset == "calibrated":
            thresholds = Thresholds(options.alpha, options.min_strength, n_pairs)
            self.test = CalibratedTest(self.errors, thresholds, study.log_scale)
        else:
            assert study.samples is not None
            self._sizes = HYPERPARAMETERS[options.preset]
            if options.score is not None:
                self._user_score = UserScore(study.samples, options.score)
            self.test = PaperTest(
                self._user_score or PartialCorrelation(study.samples),
                study.pattern,
                study.layout,
                self._sizes,
                alpha=options.alpha,
                min_strength=options.min_strength,
                bootstrap=options.bootstrap,
            )
        self._resolver = Resolver(study.partition, study.layout, options.min_strength)
        self._indicators: dict[Query, Indicator] = {}
        self._weight = np.ones((1, 1), np.float32)

    def indicators(self, verdicts: Mapping[Query, Verdict]) -> list[Indicator]:
        """Resolve the indicator of each query."""
        pending = [
            query
            for query, verdict in verdicts.items()
            if verdict.kind not in (Kind.STEADY, Kind.ABSENT) and query not in self._indicators
        ]
        for start in range(0, len(pending), _BATCH):
            batch = pending[start : start + _BATCH]
            for query, residuals in zip(batch, self._residuals(batch), strict=True):
                on_map = self.errors if isinstance(self.errors, MapErrors) else None
                inflation = float(on_map.inflation(query)[0]) if on_map else None
                self._indicators[query] = self._resolver.resolve(
                    residuals, verdicts[query], inflation
                )
                self._weight = residuals.weight
        return [
            self._indicators.get(query) or Indicator.constant(verdict.strength)
            for query, verdict in verdicts.items()
        ]

    def state_shares(self, queries: Sequence[Query]) -> dict[frozenset[int], float]:
        """The share of the data in which each set of these queries is off."""
        indicators = self.indicators({query: self.test.mark(query) for query in queries})
        return state_shares([indicator.probability for indicator in indicators], self._weight)

    def _residuals(self, queries: list[Query]) -> list[Residuals]:
        if self._user_score is None:
            return residuals_of(self.study.table, self.pooled, queries)
        partition = self.study.partition
        patches = self._user_score.samples.patches(partition.time_blocks, partition.patches)
        found = []
        for query in queries:
            size = self._sizes.regime_size(len(query.given))
            labels, counts, values = self._user_score.patch_scores(query, patches, size)
            weight, sums = np.zeros((2, *partition.shape), np.float32)
            np.add.at(weight.reshape(-1), labels, counts)
            np.add.at(sums.reshape(-1), labels, counts * np.tanh(values))
            found.append(Residuals.of(weight, weight, sums, weight))
        return found

    def _check_samples(self, scales: Scales) -> None:
        names = self.study.names
        if (count := int(self.pooled[-1])) < MIN_SAMPLES:
            raise InputError(
                f"Only {count} samples are selected and have values of {listing(names)} at all "
                f"the lags that the tests need; at least {MIN_SAMPLES} must. Widen the mask, "
                "lower tau_max, or leave out a variable with many missing values."
            )
        # The pooled level counts the samples with each stretch left out, and then all of them.
        counts = scales.of(scales.moments[-1], 0).ravel()
        stretches = np.count_nonzero(counts[:-1] < counts[-1])
        if self.study.layout.n_steps > 1 and stretches < MIN_PARTS:
            raise InputError(
                f"The selected samples with values of {listing(names)} lie in only {stretches} of "
                f"the stretches of time that give the tests their errors; at least {MIN_PARTS} "
                "must hold some. Widen the mask, cut the record to the period with data, or pick "
                "one step to analyse as a map."
            )
        matrix = moment_matrix(self.pooled, np.arange(len(names) + 1)) / self.pooled[0]
        variance = matrix.diagonal()[1:] - np.square(matrix[0, 1:])
        if flat := [name for name, own in zip(names, variance, strict=True) if own < _CONSTANT]:
            raise InputError(
                f"{listing(flat)} is constant in the samples that are selected and complete. "
                "Leave it out, or widen the mask."
            )
