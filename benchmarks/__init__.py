"""Measures humpgate's speed. docs/performance.md has the method."""

import os

# As the humpgate command does, and before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
