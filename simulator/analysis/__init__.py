"""The analyses behind the report. Each takes results, or the folder that holds them, and returns a frame."""

from fairbeam.simulator.analysis.export import write_csv
from fairbeam.simulator.analysis.statistics import means, paired_differences
from fairbeam.simulator.analysis.terminals import availability, outages, unmet_by_fade
from fairbeam.simulator.analysis.timeline import rain_events, worst_month

__all__ = [
    "availability",
    "means",
    "outages",
    "paired_differences",
    "rain_events",
    "unmet_by_fade",
    "worst_month",
    "write_csv",
]
