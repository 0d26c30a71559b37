"""The core algorithm and the state space: pure logic on top of a marked test."""

from xhccd._core.algorithm import run_hccd
from xhccd._core.structure import Note, State, Structure

__all__ = ["Note", "State", "Structure", "run_hccd"]
