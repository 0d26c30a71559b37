"""The few parts of space and time in which the links behave alike, from a record alone."""

from xhccd._result.regimes.dataset import regimes_dataset
from xhccd._result.regimes.descriptions import describe_regimes
from xhccd._result.regimes.find import REGIME_COLOURS, Regimes, find_regimes

__all__ = ["REGIME_COLOURS", "Regimes", "describe_regimes", "find_regimes", "regimes_dataset"]
