"""The first pass over the data: each series' mean, trend, cycles and scale."""

from xhccd._anomalies.fitting import FirstPass, first_pass, fit_anomalies
from xhccd._anomalies.model import Anomalies

__all__ = ["Anomalies", "FirstPass", "first_pass", "fit_anomalies"]
