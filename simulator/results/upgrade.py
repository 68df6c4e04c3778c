"""Brings what earlier releases wrote up to the present format as it is loaded, changing no file."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]

# A stored table may lack a column that was added later. It then reads as this value, or else as null.
COLUMN_DEFAULTS = {"policed_bits": 0.0, "stratum": 0, "interference_outside": 0.0, "stream": "private"}
# The first format in which a run has each table. Earlier runs did not measure what it holds.
FIRST_FORMAT = {"outages": 2, "hours": 3, "delays": 3, "sinrs": 3, "modcods": 3}

_NOT_MEASURED = (
    *("link_availability", "p99_delay_s", "sustained_loss", "event_share", "worst_terminal_loss"),
    *("max_wait_s", "precision", "replay", "inputs"),
    *("spectral_efficiency", "mean_power_w", "throughput_jain", "lost_frame_fraction", "slot_limited_loss"),
    "weather",
)
# Formats 1 and 2 stored their sums by position, in these orders.
_TERMINAL_SUMS = (
    *("demand_bps", "offered_bps", "unmet_bps", "arrived_bits", "served_bits", "dropped_bits"),
    *("backlog_bits", "fade_db", "max_fade_db", "met_periods", "loss_periods", "delay_bit_s"),
)
_SYSTEM_SUMS = ("min_octr_sum", "periods_with_octr", "lost_transmissions")


def upgraded_summary(summary: Record) -> Record:
    """With the later metrics that follow from its own, and None for those that it did not measure."""
    lost, arrived_bits = summary.get("unmet_fraction"), summary.get("arrived_bits")
    duration_s = summary["periods"] * summary.get("period_s", 0)
    later: Record = dict.fromkeys(_NOT_MEASURED) | {
        **dict.fromkeys(("windows", "policed_bits", "feeder_switches"), 0),
        "sampled": False,
        "left_early": False,
        "notices": [],
        "step_s": summary.get("period_s"),
        "unmet_fraction_low": lost,
        "unmet_fraction_high": lost,
        "backlog_fraction": summary.get("backlog_bits", 0) / arrived_bits if arrived_bits else 0.0,
        "throughput_bps": summary["served_bits"] / duration_s if duration_s else None,
    }
    return summary | {key: value for key, value in later.items() if key not in summary}


def upgraded_runs(runs: "pd.DataFrame") -> "pd.DataFrame":
    """A study's table of runs."""
    if "backlog_fraction" not in runs and {"backlog_bits", "arrived_bits"} <= set(runs):
        return runs.assign(backlog_fraction=(runs["backlog_bits"] / runs["arrived_bits"]).fillna(0.0))
    return runs


def months_from_intervals(terminals: "pd.DataFrame") -> "pd.DataFrame":
    """Format 1 has no months table, so each interval is counted in the month in which it starts."""
    month = terminals["time"].dt.strftime("%Y-%m").rename("month")
    return (
        terminals.groupby([month, "terminal"])[["periods", "arrived_bits", "dropped_bits"]]
        .sum()
        .reset_index()
    )


def upgraded_checkpoint(state: Record) -> Record:
    """The state of a run that goes through every period."""
    gateway = state["gateway"]
    recorder = gateway["recorder"]
    if "sums" in recorder:
        return state
    # Format 1 did not keep the weather's position or the outages, so both are computed again from the start.
    gateway.setdefault("world", {})
    state.setdefault("links", {"outages": np.empty((0, 3), np.int64), "until": 0})
    if "bits" in gateway["queues"]:
        gateway["queues"].setdefault("served_by_age", np.nan)
    recorder.setdefault("milestones", {})
    recorder["hours"] = None
    recorder["open_interval"] = _by_name(_TERMINAL_SUMS, recorder["open_interval"])
    recorder["sums"] = {
        "by_terminal": _by_name(_TERMINAL_SUMS, recorder["run_sums"]),
        "of_system": _by_name(_SYSTEM_SUMS, [float(recorder[name]) for name in _SYSTEM_SUMS]),
    }
    return state


def upgraded_window(window: Record, warm_up_periods: int) -> Record:
    """A finished window of a sampled run. In format 2 every window had the same warm-up."""
    if isinstance(window["sums"], dict):
        return window
    by_terminal, of_service_plans, served_by_age, of_system = window["sums"]
    sums = {
        "by_terminal": _by_name(_TERMINAL_SUMS, by_terminal),
        "of_system": _by_name(_SYSTEM_SUMS, of_system),
        "of_service_plans": of_service_plans,
        "served_by_age": served_by_age,
    }
    return window | {"sums": sums, "warm_up_periods": warm_up_periods}


def _by_name(names: tuple[str, ...], rows: Any) -> Any:
    return np.rec.fromarrays(rows, dtype=[(name, float) for name in names])
