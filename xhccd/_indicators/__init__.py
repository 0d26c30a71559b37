"""Say where and when each link is active, block by block."""

from xhccd._indicators.residuals import Residuals, residuals_of
from xhccd._indicators.resolve import Indicator, Indicators

__all__ = ["Indicator", "Indicators", "Residuals", "residuals_of"]
