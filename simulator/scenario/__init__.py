"""The scenario: its keys, their checks, and its TOML file."""

from fairbeam.simulator.scenario.model import Scenario

__all__ = ["Scenario"]
