"""The sections that look into the detailed runs: when traffic was lost, and by whom."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import run_charts
from fairbeam.simulator.analysis.export import csv_text
from fairbeam.simulator.analysis.geography import CREDIT
from fairbeam.simulator.analysis.labels import MEASURES, OF_TERMINALS, RAIN_ALONE
from fairbeam.simulator.report import network, replays, timeline
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.rendering import Plot, plot
from fairbeam.simulator.report.tables import heading, loss_cell
from fairbeam.simulator.report.wording import (
    INTERVAL,
    NOTHING,
    Table,
    counted,
    length,
    listed,
    metric_text,
    moment,
    number,
)
from fairbeam.simulator.scenario.durations import format_duration

_WORST_LISTED = 8
_MOST_DROPPED_LISTED = 300


@dataclass
class Section:
    title: str
    note: str = ""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    terminals_csv: str = ""


def detail_sections(shown: DetailedRuns, origin: str) -> list[Section]:
    rain = timeline.close_up(shown)
    crosses = " A cross is a site that was left out." if len(shown.coverage.dropped_in_view) else ""
    map_note = f"Each dot is a terminal, and each outline a beam.{crosses} {CREDIT}"
    sections = [
        Section("Over time", origin, [timeline.whole_run(shown)], _events(shown)),
        Section("Beams", origin, *network.beams(shown)),
        Section("The worst events", tables=replays.worst_events(shown)),
        Section("The worst rain", plots=[rain] if rain else []),
        Section("Gateways", "", *network.gateways(shown)),
        Section("Service", plots=list(_distributions(shown))),
        *_link_distributions(shown),
        Section("Map", map_note, list(_maps(shown)), _dropped_sites(shown)),
        Section(
            "The worst terminals",
            origin,
            tables=[*_terminals(shown), *_outages(shown)],
            terminals_csv=_csv(shown),
        ),
    ]
    return [section for section in sections if section.plots or section.tables]


def _distributions(shown: DetailedRuns) -> Iterator[Plot]:
    runs, colours, is_sampled = shown.results, shown.colours, shown.is_sampled
    known = pd.concat(shown.terminals.values()).dropna(axis="columns", how="all")
    charts = {
        MEASURES[name].title: run_charts.over_terminals(shown.terminals, name, shown.is_rain_alone)
        for name in OF_TERMINALS
        if name in known
    }
    caption = "All but link availability and fade are estimates from the windows." * is_sampled
    yield plot("Over the terminals", charts, colours, caption)
    yield from _by_month(shown)
    if (fades := run_charts.fade_exceedance(shown.first)).numbers["fade_db"].nunique() > 1:
        caption = "The deepest fade at any terminal." + " One terminal's curve pools them all." * (
            not is_sampled
        )
        yield plot("Fade exceedance", fades, {}, caption)
    if len(next(iter(shown.fade_bands.values()))) > 1:
        caption = "The share of its traffic that is lost while a terminal is in each band of fade. "
        caption += "It is rough: a band may rest on one window." if is_sampled else "Deep fades are rare."
        yield plot("Lost traffic against fade", run_charts.loss_by_fade(shown.fade_bands), colours, caption)
    caption = (
        "The worst-served of each period's scheduled terminals. From 1 up, all of them emptied their queues. "
        "It says nothing of the terminals that were not scheduled."
    )
    yield plot("Distribution of min OCTR", run_charts.min_octr(runs), colours, caption)


def _link_distributions(shown: DetailedRuns) -> Iterator[Section]:
    runs, colours = shown.results, shown.colours
    if not all(run.has("delays") and run.summary["served_bits"] for run in runs.values()):
        return
    delay = plot("Queueing delay", run_charts.delays(runs), colours, "Propagation adds about 250 ms.")
    sinr = plot("SINR", run_charts.sinrs(runs), colours, "Of the transmissions, weighted by their airtime.")
    yield Section("Delay and SINR", plots=[delay, sinr])
    if shown.first.scenario.link.has_modcods:
        charts = {f"By {of}": run_charts.modcods(runs, of) for of in ("time", "bits")}
        caption = "The most robust is on the left. Those under 0.1 % are left out."
        yield Section("MODCODs", plots=[plot("", charts, colours, caption, 360)])


def _by_month(shown: DetailedRuns) -> Iterator[Plot]:
    first = next(iter(shown.months.values()))
    if len(first) < 2:
        return
    months = "month", sorted(first["month"]), "Month"
    charts = {"Lost traffic": run_charts.bars(shown.months, *months, "unmet_fraction", "Lost traffic (%)")}
    if len(shown.link_outages):
        down = {"links in outage": first.assign(down=1 - first["link_availability"])}
        charts["Outages"] = run_charts.bars(down, *months, "down", "In outage (% of the time)")
    if shown.is_sampled:
        charts = dict(reversed(charts.items()))
    caption = "Outages are exact. A month's loss rests on its few windows, and is far rougher than the run's."
    yield plot("By month", charts, shown.colours, caption * shown.is_sampled)


def _maps(shown: DetailedRuns) -> Iterator[Plot]:
    """The beams' utilisation, and then the terminals' loss under each scheduler."""
    known = shown.is_rain_alone, shown.coverage
    first, height = next(iter(shown.terminals.values())), 460 if len(shown.results) == 1 else 380
    if first["busy_hour_utilisation"].notna().any():
        chart = run_charts.coverage_maps({"": first}, "busy_hour_utilisation", *known)[""]
        yield plot("Each beam's utilisation in its busy hour", chart, {}, height=height)
    caption = "A terminal's loss outside its outages is a rough estimate." * shown.is_sampled
    for name, chart in run_charts.coverage_maps(shown.terminals, "unmet_fraction", *known).items():
        yield plot(f"Lost traffic{shown.under(name)}", chart, {}, caption, height)


def _dropped_sites(shown: DetailedRuns) -> list[Table]:
    dropped = shown.coverage.dropped_sites
    if dropped.empty:
        return []
    table = Table(["Site left out", "Reason", "Latitude (°)", "Longitude (°)"], labels=2)
    for row in dropped[:_MOST_DROPPED_LISTED].to_dict("records"):
        table.add([row["name"], row["reason"], f"{row['latitude_deg']:.2f}", f"{row['longitude_deg']:.2f}"])
    reasons = listed(f"{count:,} {reason}" for reason, count in dropped["reason"].value_counts().items())
    table.notes.append(f"{counted(len(dropped), 'site')} left out: {reasons}. The nearest come first.")
    if hidden := len(dropped) - len(shown.coverage.dropped_in_view):
        table.notes.append(f"The map leaves out the furthest {hidden:,}.")
    if len(dropped) > len(table.rows):
        table.notes.append("All are in dropped_sites.parquet.")
    return [table]


def _events(shown: DetailedRuns) -> list[Table]:
    table = Table(["Event", "Time", "Change"], labels=3)
    for count, event in enumerate(shown.first.summary["events"], start=1):
        table.add([f"E{count}", moment(event["time"]), timeline.event_text(event)])
    return [table] if table.rows else []


def _terminals(shown: DetailedRuns) -> Iterator[Table]:
    """Ranked by loss where that is exact. In a sampled run they are ranked by outage time instead."""
    frames, first, links = shown.terminals, next(iter(shown.terminals.values())), _links(shown)

    def table(rows: Iterable[int], metrics: list[str], *more: pd.DataFrame) -> Table:
        own = first.loc[list(dict.fromkeys(rows))]
        columns = {"Terminal": own["name"], "Beam": own["beam"].map(str)}
        columns["Deepest fade (dB)"] = own["max_fade_db"].map("{:.1f}".format)
        for name, frame in frames.items():
            columns[f"Lost{shown.under(name)} (%)"] = frame.loc[own.index].apply(
                loss_cell, axis=1, sampled=shown.is_sampled
            )
        columns |= {heading(name): own[name].map(partial(metric_text, name)) for name in metrics}
        return Table.of(pd.DataFrame(columns).join(list(more)).fillna(NOTHING))

    if not shown.is_sampled:
        order = ["unmet_fraction", "backlog_fraction", "mean_delay_s"]
        ranked = pd.concat(frames.values()).sort_values(order, ascending=False).index.unique()
        metrics = ["backlog_fraction", "availability", "mean_delay_s"] * (len(frames) == 1)
        yield table([*ranked[:_WORST_LISTED], *shown.worst_terminals.values()], metrics)
    if shown.is_sampled or len(links):
        ranked = first.sort_values(["link_availability", "max_fade_db"], ascending=[True, False]).index
        worst = shown.worst_terminals.values() if shown.is_sampled else ()
        rows = [*worst, *ranked[: _WORST_LISTED if shown.is_sampled else min(_WORST_LISTED, len(links))]]
        note = "Ranked by time in outage and then by fade, which are exact under any scheduler."
        if shown.is_sampled:
            note += f" A terminal's estimated loss puts it first only if its {INTERVAL} is above all others."
        yield replace(
            table(rows, ["link_availability"], links), notes=[note, *[f"{RAIN_ALONE}."] * shown.is_rain_alone]
        )


def _links(shown: DetailedRuns) -> pd.DataFrame:
    """Cells for each terminal that had an outage."""
    if shown.link_outages.empty:
        return pd.DataFrame()
    down = shown.link_outages.groupby("terminal")["down_s"]
    cells = pd.DataFrame(
        {
            "Outages": down.size().map("{:,}".format),
            "In all": down.sum().map(length),
            "The longest": down.max().map(length),
        }
    )
    if len(next(iter(shown.months.values()))) > 1:
        months = analysis.worst_month(shown.first, by="terminal")
        cells["Worst month"] = months["month"]
        cells["In it (%)"] = months["link_availability"].map(partial(metric_text, "link_availability"))
    return cells


def _outages(shown: DetailedRuns) -> list[Table]:
    if shown.is_sampled or len(shown.results) > 1 or not shown.first.summary["dropped_bits"]:
        return []
    # A terminal that is served now and then stops losing for a moment, but its outage has not ended.
    gap = shown.first.scenario.traffic.max_wait_periods * timedelta(seconds=shown.first.summary["period_s"])
    found = analysis.outages(shown.first, gap=gap)
    table = Table(["Loss at", "From", "Length", "Lost (Gbit)", "Deepest fade (dB)"], labels=2)
    for row in found.nlargest(_WORST_LISTED, "dropped_bits").to_dict("records"):
        table.add(
            [
                row["name"],
                moment(row["start"]),
                length(row["duration_s"]),
                number(row["dropped_bits"] / 1e9),
                f"{row['max_fade_db']:.1f}",
            ]
        )
    table.notes.append(
        f"The costliest of {counted(len(found), 'outage')}. "
        f"Losses {format_duration(gap)} or less apart are one."
    )
    if shown.coarse_interval:
        table.notes.append(f"Times are in steps of {shown.coarse_interval}, the terminals table's interval.")
    return [table] if table.rows else []


def _csv(shown: DetailedRuns) -> str:
    sheet = shown.first.sites[["terminal", "name", "beam", "latitude_deg", "longitude_deg"]].round(4)
    sheet["class"] = shown.first.sites["class"]
    sheet["link_availability"] = shown.first.totals["link_availability"].round(8)
    for name, frame in shown.terminals.items():
        for column in (
            "availability",
            "unmet_fraction",
            *["unmet_fraction_low", "unmet_fraction_high"] * shown.is_sampled,
        ):
            title = f"{column} ({shown.names[name]})" if len(shown.results) > 1 else column
            sheet[title] = frame[column].round(8)
    return csv_text(sheet)
