"""The core algorithm and the state space: pure logic on top of a marked test."""

from xhccd._search.algorithm import run_hccd
from xhccd._search.graphs import Graphs, LinkNote, State
from xhccd._search.ledger import Ledger
from xhccd._search.repetition import Finding, repeat

__all__ = ["Finding", "Graphs", "Ledger", "LinkNote", "State", "repeat", "run_hccd"]
