import pytest

from fairbeam.schedulers import available, create
from fairbeam.schedulers.checks import check

PLUGINS = """
from dataclasses import dataclass
import numpy as np
from fairbeam.schedulers import create

@dataclass
class Wrapper:
    seed: int = 0
    boost: float = 1.0

    def schedule(self, problem):
        plan = create("jopd").schedule(problem)
        plan.power_w *= self.boost
        return plan

class Unseeded(Wrapper):
    def schedule(self, problem):
        self.boost = np.random.default_rng().random()
        return super().schedule(problem)

class Forgetful(Wrapper):
    def schedule(self, problem):
        self.boost *= 0.9
        return super().schedule(problem)

class Unsaveable(Wrapper):
    def get_state(self):
        return {"rng": np.random.default_rng()}

    def set_state(self, state):
        pass

class Fragile(Wrapper):
    def schedule(self, problem):
        problem.demand_bps[problem.beam == 1].max()
        return super().schedule(problem)

class Idle:
    pass
"""


@pytest.fixture
def plugins(tmp_path):
    path = tmp_path / "schedulers.py"
    path.write_text(PLUGINS)
    return path


def test_built_in_names_have_summaries():
    summaries = available()
    assert {"jopd", "jopdt", "oma"} <= set(summaries)
    assert all(summary.endswith(".") for summary in summaries.values())


def test_by_module_and_by_file(plugins):
    assert type(create("fairbeam.schedulers.oma:Oma")) is type(create("oma"))
    scheduler = create(f"{plugins}:Wrapper", seed=7, boost=0.5)
    assert (scheduler.seed, scheduler.boost) == (7, 0.5)
    plugins.write_text(PLUGINS.replace("1.0", "0.2"))
    assert create(f"{plugins}:Wrapper").boost == 0.2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("JOPDD", {}, "did you mean 'jopd'. Installed: .*jopdt"),
        ("jopd", {"groupng": "maxcc"}, "no option 'groupng'; did you mean 'grouping'"),
        ("jopd", {"grouping": "best"}, "choose one of maxcc, maxpi, minpi, random"),
        ("nowhere.py:X", {}, "there is no file"),
        ("no_such_module:X", {}, "cannot be imported"),
        ("{}", {}, "names a file but no class"),
        ("{}:Wraper", {}, "has no class 'Wraper'; it has Wrapper"),
        ("{}:Idle", {}, "has no method schedule"),
    ],
)
def test_mistakes_name_the_mend(plugins, name, options, message):
    with pytest.raises(ValueError, match=message):
        create(name.format(plugins), **options)


@pytest.mark.parametrize(
    ("plugin", "options", "failing", "detail"),
    [
        ("Wrapper", {"boost": 2}, "ordinary", "illegal plan: slot"),
        ("Wrapper", {"boost": 0}, "ordinary", "serves nobody"),
        ("Unseeded", {}, "repeatability", "different plans"),
        ("Forgetful", {}, "saved state", "add get_state"),
        ("Unsaveable", {}, "saved state", "holds a Generator"),
        ("Fragile", {}, "one terminal", "schedulers.py:"),
    ],
)
def test_check_finds_each_fault(plugins, plugin, options, failing, detail):
    failures = {r.name: r.detail for r in check(f"{plugins}:{plugin}", **options) if not r.passed}
    assert detail in failures[failing]


def test_a_failed_check_can_be_repeated(plugins):
    failure = next(result for result in check(f"{plugins}:Fragile") if not result.passed)
    with pytest.raises(ValueError, match="zero-size array"):
        exec(failure.repeat)
