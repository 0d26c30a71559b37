"""Detect axes, check the input and fit anomalies."""

from xhccd._fields.exogenous import align, cell_labels
from xhccd._fields.grid import Cells, Fields, Steps
from xhccd._fields.pairing import pair_steps
from xhccd._fields.read import read_fields

__all__ = ["Cells", "Fields", "Steps", "align", "cell_labels", "pair_steps", "read_fields"]
