"""Slopes in the data's own units, from a result's graph and the data."""

from xhccd._effects.effect import effect

__all__ = ["effect"]
