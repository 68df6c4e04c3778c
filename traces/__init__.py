"""Traffic models, and readers of users' files: traffic, sites, fades and antenna grids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fairbeam.traces.antenna import AntennaGrid, read_antenna
    from fairbeam.traces.fades import read_fades
    from fairbeam.traces.models import DiurnalTraffic, UniformTraffic
    from fairbeam.traces.replay import TraceFades, TraceTraffic
    from fairbeam.traces.sites import read_sites
    from fairbeam.traces.traffic import read_traffic

__all__ = [
    "AntennaGrid",
    "DiurnalTraffic",
    "TraceFades",
    "TraceTraffic",
    "UniformTraffic",
    "read_antenna",
    "read_fades",
    "read_sites",
    "read_traffic",
]

# Loaded on first use: the models need no pandas, and the readers no numba.
_MODULES = {
    "DiurnalTraffic": "models",
    "UniformTraffic": "models",
    "TraceFades": "replay",
    "TraceTraffic": "replay",
    "AntennaGrid": "antenna",
    "read_antenna": "antenna",
    "read_fades": "fades",
    "read_sites": "sites",
    "read_traffic": "traffic",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
