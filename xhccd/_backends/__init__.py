"""Run a standard causal discovery algorithm on a yes/no independence test."""

from xhccd._backends.graph import Graph
from xhccd._backends.knowledge import Knowledge
from xhccd._backends.search import LAGGED_METHODS, METHODS, Search

__all__ = ["LAGGED_METHODS", "METHODS", "Graph", "Knowledge", "Search"]
