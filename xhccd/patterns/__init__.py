"""Patterns say how regimes may lie, by cutting the samples into blocks.

A pattern is any object with a ``tilings(layout)`` method; see `Pattern`. It offers a ladder of
block sizes, and the tests find the size that fits.

Examples
--------
>>> from xhccd import patterns
>>> pattern = patterns.Product(patterns.Periodic("year"), patterns.Hexagons())
"""

from xhccd.patterns._combined import AnyOf, Product
from xhccd.patterns._exogenous import Context, Ranked, Sites
from xhccd.patterns._protocol import Labelling, Layout, Pattern, Tiling
from xhccd.patterns._space import GraphPatches, Hexagons, Rectangles
from xhccd.patterns._time import Intervals, Periodic

__all__ = [
    "AnyOf",
    "Context",
    "GraphPatches",
    "Hexagons",
    "Intervals",
    "Labelling",
    "Layout",
    "Pattern",
    "Periodic",
    "Product",
    "Ranked",
    "Rectangles",
    "Sites",
    "Tiling",
]
