"""Benchmarks. Run one as ``python -m benchmarks.fssa [SECTION ...]``."""

import os

# One BLAS thread on both sides of every ratio, set before numpy is imported.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
