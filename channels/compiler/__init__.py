"""Every use of numba's private parts, and a fallback that needs none of them.

`extended` shortens compilation and keeps a safer cache by extending numba's own classes, which any new series
of numba may change. It is imported only under a series that has passed our tests. Under any other, `stock`
offers the same functions through numba's public interface: the results are the same, and runs are slower.
To try a new series, widen `TRIED_SERIES` and run the tests.
"""

import numba

__all__ = ["EXTENDED", "backend"]

TRIED_SERIES = {f"0.{minor}" for minor in range(61, 69)}
EXTENDED = ".".join(numba.__version__.split(".")[:2]) in TRIED_SERIES

if EXTENDED:
    from fairbeam.channels.compiler import extended as backend
else:
    from fairbeam.channels.compiler import stock as backend  # type: ignore[no-redef]
