"""The first pass over the data: each series' mean, trend, cycles and scale."""

from xhccd._anomalies.fitting import fit_anomalies
from xhccd._anomalies.model import Anomalies

__all__ = ["Anomalies", "fit_anomalies"]
