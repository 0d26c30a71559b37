"""How the work of a pass is divided. None of these changes the result, only its cost."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """Counts of values and series are over all variables."""

    small_piece: int = 2**22
    """Chunks are merged up to this many values, so that a task far outlasts its scheduling."""
    large_piece: int = 2**25
    """They are split above this, to keep several cores busy and answer Ctrl-C within a second."""
    min_steps: int = 6
    """A series' sums are as large as 30 float32 values, so shorter chunks are merged. At 0.25
    degrees, 12 steps took 150 MB more and were no faster."""
    max_series: int = 2**19
    """Keeps the sums of one piece near 50 MB. Below 32 MB glibc holds on to them once they are
    freed, which at 0.25 degrees raised the peak by 0.7 GB."""
    max_carried: int = 2**24
    """The first pass carries the sample for robust fits up to this many values (128 MB). On a
    finer grid the chunks that hold it are read again, and only if a variable is ranked."""
    remote_bytes: int = 2**28
    """A larger table stays on a cluster's workers. For a smaller one, the round trips of hundreds
    of batches of tests would cost more than they save."""
    slab_bytes: int = 2**25
    """A slab of this size is scored in tens of milliseconds, well above the cost of a task."""
    merge_bytes: int = 2**27
    """One task adds this many bytes of partial tables, which bounds what waits in memory."""
    merge_parts: int = 32
    """And at most this many parts, so that a cluster shares the adding."""


DEFAULT_SIZES = Sizes()
