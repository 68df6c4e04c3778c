"""Frees what earlier runs left, so that a study of hundreds takes no more memory than a few.

A run's weather and buffers hang in circles of references. Python seldom looks for those, since it counts
objects and not their size.
"""

import gc
from time import monotonic

INTERVAL_S = 10.0  # A search takes about a tenth of a second.

_last_s = monotonic()


def free_earlier_runs() -> None:
    global _last_s
    if monotonic() - _last_s >= INTERVAL_S:
        gc.collect()
        _last_s = monotonic()
