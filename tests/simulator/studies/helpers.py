import sys
import time
from types import ModuleType

import pandas as pd

from fairbeam.simulator import Scenario, load
from tests.simulator.helpers import SMALL, TIMINGS, assert_same

QUICK = SMALL | {"duration": "10min", "weather.model": "clear"}
QUICK_FLAGS = [word for key, value in QUICK.items() for word in ("--set", f"{key}={value}")]
AWKWARD_NAMES = ["</script><script>alert(1)</script>", "[bold]", "$x$", "=1+1", "<b>%{x}</b>", "Zürich & Co"]


def quick(overrides=None, **top_level):
    return Scenario().with_overrides(QUICK | (overrides or {}) | top_level)


def write_sites(path, names=AWKWARD_NAMES):
    sites = {"name": names, "latitude": [48.5 + 0.3 * i for i in range(len(names))], "longitude": 9.1}
    pd.DataFrame(sites).to_csv(path, index=False)
    return path


def assert_same_figures(runs, expected):
    left_out = [*TIMINGS, "folder"]
    pd.testing.assert_frame_equal(
        *(frame.drop(columns=left_out) for frame in (runs, expected)), check_exact=True
    )


def assert_same_study(folder, expected):
    runs = pd.read_parquet(folder / "runs.parquet")
    assert_same_figures(runs, pd.read_parquet(expected / "runs.parquet"))
    for name in runs["folder"][runs["complete"]]:
        assert_same(load(folder / name), load(expected / name))
        assert load(folder / name).scenario_toml == load(expected / name).scenario_toml


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def unimportable(monkeypatch):
    """A scheduler object whose module exists in this process alone."""
    module = ModuleType("only_here")
    exec("class Mine:\n    def schedule(self, problem): ...", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    return module.Mine()
