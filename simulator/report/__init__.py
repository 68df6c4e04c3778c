"""One HTML file, readable offline, for a run, a comparison, a sweep or a search for capacity."""

from fairbeam.simulator.report.page import write_report

__all__ = ["write_report"]
