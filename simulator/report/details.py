"""The sections that look into the detailed runs: when traffic was lost, and by whom."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import run_charts
from fairbeam.simulator.analysis.export import csv_text
from fairbeam.simulator.analysis.geography import CREDIT
from fairbeam.simulator.analysis.labels import MEASURES, OF_TERMINALS
from fairbeam.simulator.report import network, replays, timeline
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.rendering import Plot, plot
from fairbeam.simulator.report.wording import Table, counted, length, listed, metric_text, moment, number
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
    map_note = f"Each dot is a terminal, grey if it lost nothing, and each outline a beam.{crosses} {CREDIT}"
    sections = [
        Section("Over time", origin, [timeline.whole_run(shown)], _events(shown)),
        Section("The worst events", tables=replays.worst_events(shown)),
        Section("The worst rain", plots=[rain] if rain else []),
        Section("Gateways", "", *network.gateways(shown)),
        Section("Beam hopping", "", *network.hopping(shown)),
        Section("Service", plots=list(_distributions(shown))),
        Section("Map", map_note, _maps(shown), _dropped_sites(shown)),
        Section(
            "The worst terminals",
            origin,
            tables=[_terminals(shown), *_links(shown), *_outages(shown)],
            terminals_csv=_csv(shown),
        ),
    ]
    return [section for section in sections if section.plots or section.tables]


def _distributions(shown: DetailedRuns) -> Iterator[Plot]:
    runs, colours, is_sampled = shown.results, shown.colours, shown.is_sampled
    known = pd.concat(shown.terminals.values()).dropna(axis="columns", how="all")
    charts = {
        MEASURES[name].title: run_charts.over_terminals(runs, name) for name in OF_TERMINALS if name in known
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
        caption = "Bits dropped over bits arriving, while a terminal is in each band of fade. "
        caption += "It is rough: a band may rest on one window." if is_sampled else "Deep fades are rare."
        yield plot("Lost traffic against fade", run_charts.loss_by_fade(shown.fade_bands), colours, caption)
    caption = (
        "The worst-served of each period's scheduled terminals. From 1 up, all of them emptied their queues. "
        "It says nothing of the terminals that were not scheduled."
    )
    yield plot("Distribution of min OCTR", run_charts.min_octr(runs), colours, caption)


def _by_month(shown: DetailedRuns) -> Iterator[Plot]:
    months = {name: frame.sort_values("month") for name, frame in shown.months.items() if len(frame) > 1}
    if not months:
        return
    charts = {"Lost traffic": run_charts.bars(months, "month", "Month", "unmet_fraction", "Lost traffic (%)")}
    if len(shown.link_outages):
        first = next(iter(months.values()))
        down = {"links in outage": first.assign(down=1 - first["link_availability"])}
        charts["Outages"] = run_charts.bars(down, "month", "Month", "down", "In outage (% of the time)")
    if shown.is_sampled:
        charts = dict(reversed(charts.items()))
    caption = "Outages are exact. A month's loss rests on its few windows, and is far rougher than the run's."
    yield plot("By month", charts, shown.colours, caption * shown.is_sampled)


def _maps(shown: DetailedRuns) -> list[Plot]:
    height = 520 if len(shown.first.sites) > 1000 or len(shown.results) == 1 else 380
    return [
        replace(plot(shown.names[name], chart, {}, height=height), colour=shown.colours[name])
        for name, chart in run_charts.coverage_maps(shown.results, "unmet_fraction", shown.coverage).items()
    ]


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


def _terminals(shown: DetailedRuns) -> Table:
    frames, sites = list(shown.terminals.values()), shown.first.sites
    header = [f"Lost under {name} (%)" for name in shown.names.values()]
    columns = [(frame, "unmet_fraction") for frame in frames]
    if len(frames) == 1:
        header = ["Lost (%)", "Still queued (%)", "Availability (%)", "Mean delay (s)"]
        columns += [(frames[0], name) for name in ("backlog_fraction", "availability", "mean_delay_s")]
    table = Table(["Terminal", "Beam", "Deepest fade (dB)", *header])
    order = ["unmet_fraction", "backlog_fraction", "mean_delay_s"]
    ranked = pd.concat(frames).sort_values(order, ascending=False).index.unique()
    each_worst = [frame["unmet_fraction"].idxmax() for frame in frames if frame["unmet_fraction"].any()]
    for row in ranked[ranked.isin([*ranked[:_WORST_LISTED], *each_worst])]:
        place = [sites["name"][row], str(sites["beam"][row]), f"{frames[0]['max_fade_db'][row]:.1f}"]
        table.add([*place, *(metric_text(name, frame[name][row]) for frame, name in columns)])
    if shown.is_sampled:
        table.notes.append("What a terminal lost while its link was up is estimated from the windows.")
    return table


def _links(shown: DetailedRuns) -> list[Table]:
    if shown.link_outages.empty:
        return []
    down = shown.link_outages.groupby("terminal")["down_s"].agg(["size", "sum", "max"])
    terminals = next(iter(shown.terminals.values()))
    table = Table(["Link of", "Link availability (%)", "Outages", "Down for", "The longest"])
    months = (
        analysis.worst_month(shown.first, by="terminal")
        if len(next(iter(shown.months.values()))) > 1
        else None
    )
    table.header += [] if months is None else ["Worst month", "In it (%)"]
    for row, own in down.nlargest(_WORST_LISTED, "sum").to_dict("index").items():
        cells = [
            terminals["name"][row],
            metric_text("link_availability", terminals["link_availability"][row]),
        ]
        cells += [f"{own['size']:,}", length(own["sum"]), length(own["max"])]
        if months is not None:
            cells += [
                months["month"][row],
                metric_text("link_availability", months["link_availability"][row]),
            ]
        table.add(cells)
    table.notes.append("The links that were down the longest. These figures are exact, under any scheduler.")
    return [table]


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
    if shown.first.has("outages"):
        sheet["class"] = shown.first.sites["class"]
        sheet["link_availability"] = shown.first.totals["link_availability"].round(8)
    for name, frame in shown.terminals.items():
        for column in ("availability", "unmet_fraction"):
            heading = f"{column} ({shown.names[name]})" if len(shown.results) > 1 else column
            sheet[heading] = frame[column].round(8)
    return csv_text(sheet)
