"""Patterns made of other patterns."""

from __future__ import annotations

from dataclasses import dataclass

from xhccd._errors import InputError
from xhccd.patterns._protocol import Layout, Pattern, Tiling


@dataclass(frozen=True)
class Product:
    """Regimes depend on time and place together, such as one season in one region.

    Parameters
    ----------
    first, second : Pattern
        One pattern along time and one among the cells, in either order. Each is also tried alone.

    Examples
    --------
    >>> from xhccd.patterns import Periodic, Product, Rectangles
    >>> pattern = Product(Periodic("year"), Rectangles())
    """

    first: Pattern
    second: Pattern

    def __post_init__(self) -> None:
        check_patterns(self.first, self.second)

    def tilings(self, layout: Layout) -> list[Tiling]:
        first, second = self.first.tilings(layout), self.second.tilings(layout)
        return [*first, *second, *(self._cross(one, other) for one in first for other in second)]

    def _cross(self, one: Tiling, other: Tiling) -> Tiling:
        if (one.time and other.time) or (one.cells and other.cells):
            raise InputError(
                f"{self!r} cuts the same axis twice. A product takes one pattern along time and "
                "one among the cells; use AnyOf for alternatives, or Context(..., within=...)."
            )
        return Tiling(time=one.time or other.time, cells=one.cells or other.cells)


class AnyOf:
    """Each link may follow any one of several patterns. A list of patterns means the same.

    Examples
    --------
    >>> from xhccd.patterns import AnyOf, Intervals, Periodic
    >>> AnyOf(Intervals(), Periodic())
    AnyOf(Intervals(steps=None), Periodic(period='year'))
    """

    def __init__(self, *patterns: Pattern) -> None:
        if not patterns:
            raise InputError('AnyOf needs at least one pattern. To try all, use pattern="auto".')
        check_patterns(*patterns)
        self._patterns = patterns

    def __repr__(self) -> str:
        return f"AnyOf({', '.join(map(describe, self._patterns))})"

    def tilings(self, layout: Layout) -> list[Tiling]:
        return [tiling for pattern in self._patterns for tiling in pattern.tilings(layout)]


def check_patterns(*patterns: object) -> None:
    """Refuse anything that is not a pattern."""
    for pattern in patterns:
        if isinstance(pattern, type):
            raise InputError(f"{pattern.__name__} is a class. Call it: {pattern.__name__}().")
        if not isinstance(pattern, Pattern):
            raise InputError(
                f"A {type(pattern).__name__} is not a pattern. Use an object from xhccd.patterns, "
                "or your own with a tilings(layout) method."
            )


def leaves(pattern: Pattern) -> list[Pattern]:
    """The patterns that a combination is made of."""
    if isinstance(pattern, Product):
        return leaves(pattern.first) + leaves(pattern.second)
    if isinstance(pattern, AnyOf):
        return [leaf for part in pattern._patterns for leaf in leaves(part)]
    return [pattern]


def describe(pattern: object) -> str:
    """A description that is the same on every run, which Python's default repr is not."""
    own_repr = type(pattern).__repr__ is not object.__repr__
    return repr(pattern) if own_repr else f"{type(pattern).__name__}()"
