"""The progress bar of a pass."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Seconds before the bar appears, so that short work prints nothing.
DELAY = 1.0


@contextmanager
def progress_bar(
    title: str | None, total: int | None, unit: str = "piece"
) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each piece. Without a title there is no bar."""
    if title is None:
        yield lambda: None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # tqdm would otherwise leave a thread running

    with Bar(desc=title, total=total, unit=unit, delay=DELAY, leave=False, miniters=1) as bar:
        yield bar.update
