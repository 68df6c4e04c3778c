"""The `fairbeam` command."""

from fairbeam.simulator.cli.app import main

__all__ = ["main"]
