"""The second pass over the data: cross-products of all lagged variables, per block."""

from xhccd._moments.build import moment_table
from xhccd._moments.products import n_entries
from xhccd._moments.samples import load_samples
from xhccd._moments.table import MomentTable

__all__ = ["MomentTable", "load_samples", "moment_table", "n_entries"]
