"""The few lines that sum up a run, for a terminal or a notebook."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from fairbeam.simulator.scenario.durations import format_duration


def headline(summary: dict[str, Any], folder: Path | None) -> list[tuple[str, str]]:
    def figure(key: str, form: str) -> str:
        return "none" if summary[key] is None else form.format(summary[key])

    period, periods = timedelta(seconds=summary["period_s"]), summary["periods"]
    length = f"{format_duration(periods * period)} in {periods:,} periods of {format_duration(period)}"
    rows = [
        ("Scheduler", str(summary["scheduler"])),
        ("Simulated", length if summary["complete"] else f"{length} (incomplete)"),
        (
            "Unmet traffic",
            f"{100 * summary['unmet_fraction']:.3g} % of {_bits(summary['arrived_bits'])} dropped",
        ),
        ("Mean min OCTR", figure("mean_min_octr", "{:.3f}")),
        ("Mean delay", figure("mean_delay_s", "{:,.2f} s")),
        ("Worst fade", figure("max_fade_db", "{:.1f} dB")),
    ]
    if summary["lost_transmissions"]:
        rows.append(("Lost transmissions", f"{summary['lost_transmissions']:,}"))
    if summary["events"]:
        rows.append(("Events", str(len(summary["events"]))))
    if summary["error"]:
        rows.append(("Stopped", str(summary["error"])))
    return [*rows, ("Results", str(folder or "in memory"))]


def _bits(bits: float) -> str:
    for prefix in ("", "k", "M", "G", "T", "P"):
        if bits < 1000:
            return f"{bits:.1f} {prefix}bit"
        bits /= 1000
    return f"{bits:,.1f} Ebit"
