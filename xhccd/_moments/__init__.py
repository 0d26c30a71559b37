"""The terms, the table of their products in each block, and the one regression on it."""

from xhccd._moments.build import moment_table, target_steps
from xhccd._moments.samples import Samples, load_samples, select_samples
from xhccd._moments.table import MomentTable
from xhccd._moments.terms import Term, Terms

__all__ = [
    "MomentTable",
    "Samples",
    "Term",
    "Terms",
    "load_samples",
    "moment_table",
    "select_samples",
    "target_steps",
]
