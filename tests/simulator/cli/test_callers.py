"""A message names an argument in Python, and a flag on the command line."""

from pathlib import Path

from fairbeam.simulator.scenario.callers import command_line, option


def _options():
    return [option("per_class"), option("force", True), option("seeds", 1), option("out", Path("my runs"))]


def test_an_option_is_written_as_its_caller_would_write_it():
    with command_line():
        assert _options() == ["--per-class", "--force", "--seeds 1", "--out 'my runs'"]
    assert _options() == ["`per_class`", "force=True", "seeds=1", "out='my runs'"]
