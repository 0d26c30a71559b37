"""What removing a fitted mean, trend and cycle from a short record does to the tests."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from xhccd._anomalies.basis import false_memory
from xhccd._anomalies.model import Clock
from xhccd._arrays import Floats
from xhccd._links import Query

# The fit takes about a third of the degrees of freedom at most; this keeps the formula finite.
_MAX_SHARE = 0.4
# Red noise and real links leave biases of up to half the false memory in any lagged test.
_UNKNOWN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class FitBias:
    memory: Floats
    """The autocorrelation that the fit gives white noise, from lag 0 up."""
    inflation: float
    """Factor on the variance that the jackknife finds, as the fit ties its parts together."""
    _biases: dict[tuple[int, ...], float] = field(default_factory=dict)

    @classmethod
    def of(cls, clock: Clock | None, max_lag: int) -> FitBias:
        """The clock holds what was fitted to each series, if anything."""
        if clock is None:
            return cls(np.eye(max_lag + 1)[0], 1.0)
        memory = [1.0, *(false_memory(clock.basis, lag) for lag in range(1, max_lag + 1))]
        n_knots = clock.phases.count if clock.phases else 0
        # With a mean for each month of n years, the exact factor is (n - 1) / (n - 2).
        share = min((clock.basis.shape[1] + n_knots) / len(clock), _MAX_SHARE)
        return cls(np.array(memory), (1 - share) / (1 - 2 * share))

    def error(self, query: Query) -> float:
        """A standard error for the bias that `bias` does not account for."""
        return _UNKNOWN_SHARE * abs(self.memory[1]) if query.x[1] != query.y[1] else 0.0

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
