"""Benchmarks of xhccd against known truth and other methods. Run them with ``python -m``."""

import os

# Set before numpy loads: idle BLAS threads spin, which would inflate the CPU times.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
