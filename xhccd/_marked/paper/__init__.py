"""The paper's own marked test, on blocks of one size cut from the samples in memory."""

from xhccd._marked.paper.hyperparameters import HYPERPARAMETERS
from xhccd._marked.paper.marked import PaperTest
from xhccd._marked.paper.scoring import PartialCorrelation
from xhccd._marked.paper.user_score import UserScore

__all__ = ["HYPERPARAMETERS", "PaperTest", "PartialCorrelation", "UserScore"]
