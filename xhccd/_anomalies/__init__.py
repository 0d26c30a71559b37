"""The first pass over the data: each series' mean, trend, cycles and scale."""

from xhccd._anomalies.first import FirstPass, Reading, first_pass
from xhccd._anomalies.fitting import fit_anomalies
from xhccd._anomalies.model import Anomalies

__all__ = ["Anomalies", "FirstPass", "Reading", "first_pass", "fit_anomalies"]
