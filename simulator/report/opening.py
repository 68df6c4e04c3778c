"""The numbers that the page opens with: throughput, loss, availability and the fullest beam."""

from collections.abc import Iterator
from typing import NamedTuple

from fairbeam.simulator.analysis.labels import is_rain_alone
from fairbeam.simulator.analysis.reading import duration_s
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.wording import INTERVAL, hour_text, metric_text, percent, rate
from fairbeam.simulator.scenario import Scenario


class Headline(NamedTuple):
    label: str
    value: str
    note: str


def title_of(scenario: Scenario) -> str:
    """Its name, or else its satellite's position."""
    longitude_deg = scenario.satellite.longitude_deg
    return scenario.name or f"Satellite at {abs(longitude_deg):g}° {'EW'[longitude_deg < 0]}"


def headlines(shown: DetailedRuns) -> Iterator[Headline]:
    """Throughput and loss are those of the scheduler that lost the least."""
    name = min(shown.results, key=lambda name: shown.results[name].summary["unmet_fraction"])
    run, summary, beams = shown.results[name], shown.results[name].summary, shown.beams[name]
    served, arrived = (rate(summary[bits] / duration_s(run)) for bits in ("served_bits", "arrived_bits"))
    yield Headline(f"Throughput{shown.under(name)}", served, f"The mean served, of {arrived} arriving")
    lost, low, high = (percent(summary[f"unmet_fraction{end}"]) for end in ("", "_low", "_high"))
    note = f"{INTERVAL}: {low} to {high}" if shown.is_sampled else "Dropped after waiting too long"
    is_bound = shown.is_sampled and not summary["unmet_fraction"]
    yield Headline(f"Lost traffic{shown.under(name)}", "None seen" if is_bound else lost, note)
    if summary["link_availability"] is not None:
        mean, least = (
            metric_text("link_availability", each)
            for each in run.totals["link_availability"].agg(["mean", "min"])
        )
        note = f"The mean; the lowest is {least} %" + ". From rain alone" * is_rain_alone(run)
        yield Headline("Link availability", f"{mean} %", note)
    if beams["busy_hour_utilisation"].notna().any():
        beam = beams.loc[beams["busy_hour_utilisation"].idxmax()]
        note = (
            f"Utilisation at {hour_text(beam['busy_hour'])} UTC, with {rate(beam['busy_hour_bps'])} arriving"
        )
        yield Headline(f"Fullest: beam {beam['beam']:.0f}", percent(beam["busy_hour_utilisation"]), note)


def sold(scenario: Scenario) -> dict[str, str]:
    """Each class's service plan in words. A site's own columns may replace those of its class."""
    plans = {}
    for each in scenario.terminals.classes:
        rates = {"peak": each.peak_bps, "committed": each.committed_bps}
        plans[each.name] = (
            ", ".join(f"{rate(bps)} {word}" for word, bps in rates.items() if bps) or "best effort"
        )
    return plans
