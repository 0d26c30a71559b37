"""Run a standard causal discovery algorithm on a yes/no independence test."""

from xhccd._search.backends.graph import Graph
from xhccd._search.backends.knowledge import Knowledge
from xhccd._search.backends.search import LAGGED_METHODS, METHODS, Search

__all__ = ["LAGGED_METHODS", "METHODS", "Graph", "Knowledge", "Search"]
