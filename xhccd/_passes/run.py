"""Run a pass: read every piece once, and reduce what it holds. Every pass goes through here."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from xhccd._passes.algebra import one_blas_thread
from xhccd._passes.halos import Margin, join_parts, last_steps, trim
from xhccd._passes.pieces import Box, Chunking, cut, is_lazy
from xhccd._passes.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Piece:
    """What one task reads. Arrays are (member, time, *space), of length one on axes they lack."""

    where: Any
    when: Any
    """What the pass declared about the piece's box, and about its span."""
    arrays: Sequence[Any]
    earlier: Sequence[Any]
    """Their steps just before the piece, if the pass has a halo and the record has any."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """How the results of the pieces in some boxes become one value."""

    boxes: Sequence[int]
    combine: Callable[[list[Any]], Any]
    """Joins results, given in order of span and then box. It must leave them unchanged."""
    finalize: Callable[[Any], Any] | None = None
    select: Callable[[Any], Any] | None = None
    """Picks this reduction's share of a piece's result."""
    fan_in: tuple[int, ...] = ()
    """Results joined at once on each level of a tree, the last number repeating. Without any they
    are joined in a chain, which holds only one at a time and leads the scheduler through the
    record in order."""
    remote: bool = False
    """On a cluster, leave the value there and return its future."""


@dataclass(frozen=True, eq=False)
class Pass:
    """One reading of the data."""

    chunk: Callable[[Piece], Any]
    reductions: Sequence[Reduction]
    where: Sequence[Any]
    """What `chunk` is told about each box. Not tuples or lists, which dask would take apart."""
    when: Mapping[int, Any]
    """What it is told about each span. Spans that are left out are not read."""
    halo: int = 0
    """Earlier steps that a piece needs. The chunking must be planned for them."""
    margin: Margin | None = None
    """Cells around its box that a piece needs. Its arrays then cover `margin.around(box)`."""


def per_box(
    chunking: Chunking,
    combine: Callable[[list[Any]], Any],
    finalize: Callable[[Any], Any] | None = None,
    fan_in: tuple[int, ...] = (),
) -> list[Reduction]:
    """Reduce each box over time."""
    boxes = range(len(chunking.boxes))
    return [Reduction((box,), combine, finalize, fan_in=fan_in) for box in boxes]


@one_blas_thread()
def run_pass(
    declared: Pass, arrays: Sequence[Any], chunking: Chunking, title: str | None
) -> list[Any]:
    """Return the value of each reduction. With a title, long work shows a progress bar."""
    if any(map(is_lazy, arrays)):
        from xhccd._passes.tasks import TaskGraph

        graph = TaskGraph(arrays, chunking)
        ends = _add_tasks(graph, declared, chunking)
        return graph.compute(ends, [each.remote for each in declared.reductions], title)
    with progress_bar(title, len(declared.where) * len(declared.when)) as advance:
        return _add_tasks(_AtOnce(arrays, chunking, advance), declared, chunking)


class _Tasks(Protocol):
    """Each method returns a handle on its result, to be given to later tasks."""

    def add(self, name: str, function: Callable[..., Any], *inputs: Any) -> Any: ...

    def constant(self, value: Any) -> Any: ...

    def chunks(self, box: Box, span: int) -> Any: ...


@dataclass(frozen=True)
class _AtOnce:
    """Tasks on data in memory, which run as they are added. This spares the import of dask."""

    arrays: Sequence[Any]
    chunking: Chunking
    advance: Callable[[], object]

    def add(self, name: str, function: Callable[..., Any], *inputs: Any) -> Any:
        result = function(*inputs)
        if name == "piece":
            self.advance()
        return result

    def constant(self, value: Any) -> Any:
        return value

    def chunks(self, box: Box, span: int) -> list[Any]:
        return [cut(array, box, self.chunking.spans[span]) for array in self.arrays]


def _add_tasks(tasks: _Tasks, declared: Pass, chunking: Chunking) -> list[Any]:
    folds = [_Fold(tasks, each, len(declared.when)) for each in declared.reductions]
    folds_of: list[list[_Fold]] = [[] for _ in chunking.boxes]
    for fold in folds:
        for number in fold.reduction.boxes:
            folds_of[number].append(fold)
    wheres = list(map(tasks.constant, declared.where))
    earlier: list[Any] = [[] for _ in wheres]
    visit = partial(_visit, declared.chunk)
    for span, when in declared.when.items():
        when = tasks.constant(when)
        for number, box in enumerate(chunking.boxes):
            arrays = _read(tasks, chunking, declared.margin, box, span)
            result = tasks.add("piece", visit, wheres[number], when, arrays, earlier[number])
            if declared.halo and span + 1 in declared.when:
                earlier[number] = tasks.add("halo", partial(last_steps, declared.halo), arrays)
            for fold in folds_of[number]:
                fold.take(result)
    return [fold.end for fold in folds]


def _visit(chunk: Callable[[Piece], Any], *parts: Any) -> Any:
    return chunk(Piece(*parts))


def _read(tasks: _Tasks, chunking: Chunking, margin: Margin | None, box: Box, span: int) -> Any:
    if margin is None:
        return tasks.chunks(box, span)
    overlaps = margin.overlaps(box, chunking)
    parts = [tasks.add("trim", partial(trim, o), tasks.chunks(o.box, span)) for o in overlaps]
    return tasks.add("widen", partial(join_parts, overlaps), parts)


class _Fold:
    """A reduction under way. Results are joined as soon as enough of them are there."""

    def __init__(self, tasks: _Tasks, reduction: Reduction, n_spans: int) -> None:
        self.reduction, self._tasks = reduction, tasks
        self._awaited = n_spans * len(reduction.boxes)
        self._levels: list[list[Any]] = [[]]
        self.end: Any = None

    def take(self, result: Any) -> None:
        if self.reduction.select:
            result = self._tasks.add("select", self.reduction.select, result)
        self._levels[0].append(result)
        self._awaited -= 1
        if not self._awaited:
            self._finish()
        elif fan_in := self.reduction.fan_in:
            self._climb(fan_in)
        else:
            self._levels[0] = [self._joined(self._levels[0])]

    def _climb(self, fan_in: tuple[int, ...]) -> None:
        level = 0
        while len(self._levels[level]) == fan_in[min(level, len(fan_in) - 1)]:
            if level + 1 == len(self._levels):
                self._levels.append([])
            self._levels[level + 1].append(self._joined(self._levels[level]))
            self._levels[level] = []
            level += 1

    def _finish(self) -> None:
        latest: list[Any] = []
        while self._levels:
            waiting = self._levels.pop(0) + latest
            latest = [self._joined(waiting)] if waiting else []
        (self.end,) = latest
        if self.reduction.finalize:
            self.end = self._tasks.add("finalize", self.reduction.finalize, self.end)

    def _joined(self, results: list[Any]) -> Any:
        if len(results) == 1:
            return results[0]
        return self._tasks.add("combine", self.reduction.combine, results)
