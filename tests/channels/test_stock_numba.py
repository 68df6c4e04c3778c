"""Under a numba series that has not been tried, kernels compile without numba's private parts."""

import json
import os
import subprocess
import sys

import pytest

PROGRAM = """
import json, sys
import numba, numpy as np
numba.__version__ = sys.argv[1] or numba.__version__
from fairbeam.channels.kernels import entry, inline, kernel, uncounted
from fairbeam.channels.weather.field import fill_normal

@inline
def ratio(top, bottom):
    return top / bottom

@uncounted
@kernel
def first_ratio(values):
    return ratio(values[0], values[1])

@entry
def doubled(values):
    return 2 * first_ratio(values)

noise = np.empty((2, 3), np.float32)
fill_normal(np.random.default_rng(1), noise)
print(json.dumps({
    "results": [doubled(np.array([1.0, 3.0])), doubled(np.array([1.0, 0.0])), noise.tolist()],
    "compiled": bool(fill_normal.signatures and first_ratio.signatures),
    "loaded": bool(fill_normal.stats.cache_hits),
    "private": "fairbeam.channels.compiler.dispatcher" in sys.modules,
}))
"""


@pytest.mark.slow
def test_an_untried_series_compiles_caches_and_gives_the_same_results(tmp_path):
    def run(version, **env):
        return json.loads(
            subprocess.check_output([sys.executable, "-c", PROGRAM, version], env=os.environ | env)
        )

    first, second = (run("9.9.0", NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first["results"][:2] == [2 / 3, float("inf")]
    assert first["results"] == second["results"] == run("")["results"]
    assert first["compiled"] and not first["private"]
    assert (first["loaded"], second["loaded"]) == (False, True)
    assert list(tmp_path.glob("kernels/stock-*/*/*.nbi"))
