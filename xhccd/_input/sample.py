"""The values by which a variable is judged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xhccd._arrays import Bools, Floats, Indices
from xhccd._input.fields import Steps

# The attribute of the data that lists the variables to take as they are, whatever their values look
# like. Reading passes it on to each of them.
AS_IS = "xhccd_as_is"


@dataclass(frozen=True, eq=False)
class Sample:
    """Runs of consecutive steps from all over the data, as the first pass picks them up."""

    series: Indices
    """Each point's series, counted over (member, *space)."""
    steps: Indices
    values: Floats
    """Shape (point, variable)."""
    fitted: Bools
    """Shaped like `values`: the series varies, and so is used."""

    def successors(self, steps: Steps) -> Indices:
        """The points that lie one step after the point before them, in the same series."""
        if not steps.has_time:
            return np.empty(0, np.intp)
        follows = (np.diff(self.series) == 0) & (np.diff(steps.index[self.steps]) == 1)
        return np.flatnonzero(follows) + 1


@dataclass(frozen=True, eq=False)
class Changes:
    """Pairs of one variable's values, a step apart."""

    step: Indices
    """Of the later value."""
    before: Floats
    after: Floats

    @classmethod
    def of(cls, values: Floats, steps: Indices, successors: Indices) -> Changes:
        later = successors[np.isfinite(values[successors] + values[successors - 1])]
        return cls(steps[later], values[later - 1], values[later])


def way_out(name: str) -> str:
    """The end of a message about values: how to overrule it."""
    return (
        f"To use the values as they are, set ds.attrs[{AS_IS!r}] = [{name!r}] "
        f"(command line: --as-is {name})."
    )
