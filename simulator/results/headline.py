"""The few lines that sum up a run, for a terminal or a notebook."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from fairbeam.simulator.scenario.durations import format_duration

_NOTABLE_BACKLOG = 1e-3  # of the traffic
_NOTABLE_FRAME_LOSS = 0.01  # of the bits that were sent
_NOTABLE_SLOT_LOSS = 1e-4  # of the traffic
_FEWEST_WINDOWS = 50
FEWEST_WAITS = 20  # in a run that is long enough for its buffer


def headline(summary: dict[str, Any], folder: Path | None) -> list[tuple[str, str]]:
    def metric(key: str, form: str, factor: float = 1) -> str:
        return "none" if summary[key] is None else form.format(factor * summary[key])

    period, periods = timedelta(seconds=summary["period_s"]), summary["periods"]
    length = f"{format_duration(periods * period)} in {periods:,} periods of {format_duration(period)}"
    length += f", from {summary['windows']:,} windows" if summary["sampled"] else ""
    rows = [
        ("Scheduler", str(summary["scheduler"])),
        ("Simulated", length if summary["complete"] else f"{length} (incomplete)"),
        ("Throughput", metric("throughput_bps", "{:,.1f} Mbit/s", 1e-6)),
        ("Lost traffic", f"{loss_text(summary)} of {_bits(summary['arrived_bits'])}"),
        ("Worst terminal", metric("worst_terminal_loss", "{:.3g} % lost", 100)),
        ("Still queued", metric("backlog_fraction", "{:.3g} % of the traffic", 100)),
        ("Link availability", metric("link_availability", "{:.4f} %", 100) + availability_remark(summary)),
        ("Mean delay", metric("mean_delay_s", "{:,.4g} s")),
        ("99 % within", metric("p99_delay_s", "{:,.4g} s")),
        ("Mean min OCTR", metric("mean_min_octr", "{:.3f}")),
        ("Worst fade", metric("max_fade_db", "{:.1f} dB")),
    ]
    if summary["policed_bits"]:
        rows.append(("Above peak rates", f"{_bits(summary['policed_bits'])} turned away"))
    if summary["feeder_switches"]:
        rows.append(("Gateway switches", f"{summary['feeder_switches']:,}"))
    if summary["lost_transmissions"]:
        rows.append(("Lost transmissions", f"{summary['lost_transmissions']:,}"))
    if summary["events"]:
        rows.append(("Events", str(len(summary["events"]))))
    if summary["error"]:
        rows.append(("Stopped", str(summary["error"])))
    return [*rows, ("Results", str(folder or "in memory"))]


def availability_remark(summary: Mapping[str, Any]) -> str:
    return " (rain alone, without gas or cloud)" if summary["weather"] == "rain" else ""


def loss_text(metrics: Mapping[str, Any]) -> str:
    """With its 95 % confidence interval if it has one, and never a zero that is only an estimate."""
    if metrics["unmet_fraction"] is None:
        return "none yet"
    lost, low, high = (100 * metrics[f"unmet_fraction{end}"] for end in ("", "_low", "_high"))
    if low == high:
        return f"{lost:.3g} %"
    return f"{lost:.3g} % ({low:.3g} to {high:.3g})" if lost else f"under {high:.2g} %"


def caveats(summary: Mapping[str, Any]) -> Iterator[str]:
    """Why a run's loss may not be what it seems."""
    lost, low, high = (summary[f"unmet_fraction{end}"] for end in ("", "_low", "_high"))
    if not summary["periods"] or summary["replay"]:
        return
    if (frames := summary["lost_frame_fraction"] or 0) > _NOTABLE_FRAME_LOSS:
        yield (
            f"{100 * frames:.3g} % of what was sent was lost in frames whose true SINR was under the one "
            "that the CSI promised. Raise link.margin_db: a real ACM loop keeps about 1 dB."
        )
    if (for_slots := summary["slot_limited_loss"] or 0) > max(_NOTABLE_SLOT_LOSS, 0.1 * lost):
        yield (
            f"{100 * min(for_slots, lost):.3g} % of the traffic was lost for want of slots, while the "
            "terminals that had a slot got all that they asked for. Raise link.slots, or use tdm, which "
            "slots do not limit."
        )
    hidden = (summary["sustained_loss"] or lost) - lost
    if summary["sampled"]:
        if not lost:
            yield (
                f"None of the {summary['windows']:,} windows lost traffic. That bounds the loss at "
                f"{100 * high:.2g} %, and does not show it to be zero; more sampling.windows lower the bound."
            )
        elif summary["precision"] and (high - low) / 2 > summary["precision"] * lost * (1 + 1e-9):
            yield (
                f"{summary['windows']:,} windows gave the loss to {50 * (high - low) / lost:.0f} %, short of "
                f"sampling.precision ({100 * summary['precision']:g} %); raise sampling.windows."
            )
        if lost and summary["windows"] < _FEWEST_WINDOWS:
            yield (
                f"{summary['windows']} windows are too few to trust the confidence interval, and the loss is "
                "more likely too low than too high; raise sampling.windows to 100 or more."
            )
        if (summary.get("event_share") or 0) > 0.5:
            yield (
                f"{100 * summary['event_share']:.0f} % of the loss falls within a quarter of an hour. One "
                "event's loss can depend on the queues' history by more than the confidence interval shows; "
                "lengthen duration, or leave out [sampling] to run every period."
            )
        if hidden > 0.1 * lost:
            yield (
                f"Queues were still growing in the windows, by {100 * hidden:.2g} % of the traffic, which "
                "the loss leaves out; lengthen sampling.warm_up."
            )
        return
    buffer = timedelta(seconds=summary["max_wait_s"] or 0)
    is_short = summary["periods"] * summary["period_s"] < FEWEST_WAITS * buffer.total_seconds()
    if summary["backlog_fraction"] > max(_NOTABLE_BACKLOG, 0.1 * lost) and (
        is_short or hidden > _NOTABLE_BACKLOG
    ):
        yield (
            f"{100 * summary['backlog_fraction']:.3g} % of the traffic was still queued at the end, and is "
            "counted neither as served nor as lost. "
            + (
                f"The run is too short for its buffer of {format_duration(buffer)}; "
                "lengthen duration or shorten traffic.max_wait."
                if is_short
                else "The queues had grown; lengthen duration to see what becomes of it."
            )
        )


def _bits(bits: float) -> str:
    for prefix in ("", "k", "M", "G", "T", "P"):
        if bits < 1000:
            return f"{bits:.1f} {prefix}bit"
        bits /= 1000
    return f"{bits:,.1f} Ebit"
