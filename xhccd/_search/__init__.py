"""The core algorithm and the state space: pure logic on top of a marked test."""

from xhccd._search.algorithm import run_hccd
from xhccd._search.graphs import Graphs, LinkNote, State

__all__ = ["Graphs", "LinkNote", "State", "run_hccd"]
