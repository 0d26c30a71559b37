"""The paper's own marked test, on blocks of one size cut from the samples in memory."""

from xhccd._mcit.paper.blocks import Samples
from xhccd._mcit.paper.hyperparameters import HYPERPARAMETERS
from xhccd._mcit.paper.marked import PaperTest
from xhccd._mcit.paper.scoring import Score, Scorer

__all__ = ["HYPERPARAMETERS", "PaperTest", "Samples", "Score", "Scorer"]
