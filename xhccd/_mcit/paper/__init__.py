"""The paper's own marked test, on blocks of one size cut from the samples in memory."""

from xhccd._mcit.paper.blocks import Samples
from xhccd._mcit.paper.hyperparameters import HYPERPARAMETERS
from xhccd._mcit.paper.marked import PaperTest
from xhccd._mcit.paper.scoring import PartialCorrelation
from xhccd._mcit.paper.user_score import UserScore

__all__ = ["HYPERPARAMETERS", "PaperTest", "PartialCorrelation", "Samples", "UserScore"]
