"""What removing a fitted mean, trend and cycle from a short record does to the tests."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from xhccd._anomalies.basis import false_memory
from xhccd._anomalies.model import Clock
from xhccd._arrays import Floats
from xhccd._links import Query
from xhccd._marked import tuning


@dataclass(frozen=True, eq=False)
class FitBias:
    memory: Floats
    """The autocorrelation that the fit gives white noise, from lag 0 up."""
    share: float
    """Of the degrees of freedom, that the fit takes."""
    _biases: dict[tuple[int, ...], float] = field(default_factory=dict)

    @classmethod
    def of(cls, clock: Clock | None, max_lag: int) -> FitBias:
        """The clock holds what was fitted to each series, if anything."""
        if clock is None:
            return cls(np.eye(max_lag + 1)[0], 0.0)
        memory = [1.0, *(false_memory(clock.basis, lag) for lag in range(1, max_lag + 1))]
        n_knots = clock.phases.count if clock.phases else 0
        share = min((clock.basis.shape[1] + n_knots) / len(clock), tuning.MAX_FIT_SHARE)
        return cls(np.array(memory), share)

    @property
    def inflation(self) -> float:
        """Factor on the variance that the jackknife finds, as the fit ties its parts together.

        With a mean for each month of n years, this is the exact factor (n - 1) / (n - 2).
        """
        return (1 - self.share) / (1 - 2 * self.share)

    def error(self, query: Query) -> float:
        """A standard error for the bias that `bias` does not account for."""
        return tuning.UNKNOWN_FIT_BIAS * abs(self.memory[1]) if query.x[1] != query.y[1] else 0.0

    def bias(self, query: Query) -> float:
        """The score that a link from a variable to itself would have in white noise."""
        variable = query.y[0]
        if query.x[0] != variable:
            return 0.0
        lags = tuple(lag for v, lag in (query.x, query.y, *query.given) if v == variable)
        if lags not in self._biases:
            precision = np.linalg.pinv(self.memory[np.abs(np.subtract.outer(lags, lags))])
            r = -precision[0, 1] / math.sqrt(abs(precision[0, 0] * precision[1, 1]))
            self._biases[lags] = math.atanh(min(max(r, -0.99), 0.99))
        return self._biases[lags]
