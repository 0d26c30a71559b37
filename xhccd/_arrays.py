"""Names for the kinds of array that the layers hand to each other."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.intp]
"""Positions along an axis."""
Labels = NDArray[np.int64]
"""The group of each element, from 0 up. -1 belongs to none."""
