"""The analyses behind the report. Each takes results, or the folder that holds them, and returns a frame."""

import lazy_loader

from fairbeam.simulator.analysis.classes import by_class
from fairbeam.simulator.analysis.distributions import delay_distribution, modcod_shares, sinr_distribution
from fairbeam.simulator.analysis.events import link_events, rain_events
from fairbeam.simulator.analysis.export import write_csv, write_excel
from fairbeam.simulator.analysis.months import worst_month
from fairbeam.simulator.analysis.network import by_beam, by_gateway
from fairbeam.simulator.analysis.statistics import means, paired_differences
from fairbeam.simulator.analysis.terminals import availability, link_outages, outages, unmet_by_fade

__getattr__ = lazy_loader.attach(__name__, ["plots"])[0]  # Matplotlib is slow to import.

__all__ = [
    "availability",
    "by_beam",
    "by_class",
    "by_gateway",
    "delay_distribution",
    "link_events",
    "link_outages",
    "means",
    "modcod_shares",
    "outages",
    "paired_differences",
    "rain_events",
    "sinr_distribution",
    "unmet_by_fade",
    "worst_month",
    "write_csv",
    "write_excel",
]
