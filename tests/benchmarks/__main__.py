"""`python -m tests.benchmarks [PART]...` prints each figure beside its baseline from the same run."""

import importlib
import logging
import os
import platform
import sys

PARTS = ("speed", "solver", "scaling", "memory", "quality", "capacity", "environment", "sampling", "year")
PARTS += ("warm_up", "intervals", "gains", "hts")

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if not set(chosen) <= set(PARTS):
        sys.exit(f"choose among {', '.join(PARTS)}")
    # One core, and set before NumPy is imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    logging.disable(logging.WARNING)  # Notices about the scenarios would bury the tables.
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    for part in chosen:
        importlib.import_module(f"tests.benchmarks.{part}").main()
