"""Generated data whose causal graph and regimes are known.

Each generator returns a Dataset that carries its truth in an attribute, which survives
``to_netcdf``. Read it with :func:`true_links` and :func:`true_indicator`.
"""

from xhccd.synthetic._cube import cube
from xhccd.synthetic._maps import field, figure1
from xhccd.synthetic._random_model import random_model
from xhccd.synthetic._truth import true_indicator, true_links

__all__ = ["cube", "field", "figure1", "random_model", "true_indicator", "true_links"]
