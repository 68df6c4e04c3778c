"""Holds the manual's tables of keys, columns and limits to the code."""

import re
import tomllib
from functools import reduce

import pytest

from fairbeam.simulator import Scenario, simulate
from fairbeam.simulator.scenario import limits
from fairbeam.simulator.scenario.errors import known_keys
from fairbeam.simulator.scenario.sections import TerminalClass
from tests.simulator import column_reference
from tests.simulator.helpers import rows, small


def named(page, heading):
    return [name for row in rows(page, heading) for name in re.findall("`(.+?)`", row[0])]


def test_every_key_is_documented_once():
    keys = [key for key in known_keys(Scenario) if not key.startswith(("events.", "weather.storms."))]
    tables = {key.rpartition(".")[0] for key in keys}
    assert sorted(named("scenario.md", "Keys")) == sorted(set(keys) - tables)


def test_the_documented_defaults_are_the_real_ones():
    for keys, default, _ in rows("scenario.md", "Keys"):
        for key in re.findall("`(.+?)`", keys):
            if key.startswith("terminals.classes."):
                field = TerminalClass.model_fields[key.rpartition(".")[2]]
                assert default == ("`1`" if field.default == 1 else ""), key
            elif default:
                value = tomllib.loads(f"value = {default.strip('`')}")["value"]
                assert Scenario().with_overrides({key: value}) == Scenario(), key
            else:
                assert reduce(getattr, key.split("."), Scenario()) is None, key


@pytest.mark.parametrize("table", column_reference.TABLES)
def test_every_column_is_documented(table):
    page = column_reference.PAGE.read_text("utf-8")
    assert column_reference.markdown(table) in page, "run python -m tests.simulator.column_reference"


def test_every_metric_of_the_summary_is_documented():
    assert sorted(named("output.md", "summary.json")) == sorted(simulate(small(duration="10s")).summary)


def test_the_documented_limits_are_the_real_ones():
    real = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert [int(most.replace(",", "")) for _, most in rows("time.md", "Limits")[1:]] == real
