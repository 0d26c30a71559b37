"""Ask a few whole series what the data need, then mend the model or claim less."""

from xhccd._probe.needs import Needs, mended_anomalies, plain_anomalies
from xhccd._probe.specimen import Specimen

__all__ = ["Needs", "Specimen", "mended_anomalies", "plain_anomalies"]
