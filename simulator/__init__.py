"""Scenarios, runs, studies and their results."""

from typing import Any

import lazy_loader

from fairbeam.simulator import hooks

# __init__.pyi lists the names. Each is imported on first use, so the command line starts without NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _prepare(scenario: Any) -> None:
    from fairbeam.simulator.world.preparation import prepare

    prepare(scenario)


hooks.check_scenario = _prepare
