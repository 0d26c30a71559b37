"""Find the axes, align the variables and check the values."""

from xhccd._input.exogenous import align, cell_labels
from xhccd._input.fields import Cells, Fields, Steps
from xhccd._input.pairing import pair_steps
from xhccd._input.read import read_fields

__all__ = ["Cells", "Fields", "Steps", "align", "cell_labels", "pair_steps", "read_fields"]
