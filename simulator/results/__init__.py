"""The tables' schemas, the folder that holds them, and the frames that are read from it."""

from fairbeam.simulator.results.loading import Results, load

__all__ = ["Results", "load"]
