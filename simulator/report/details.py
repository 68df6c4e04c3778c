"""The sections that look into one world: when traffic was lost, and by whom."""

from dataclasses import dataclass, field
from datetime import timedelta

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.export import csv_text
from fairbeam.simulator.analysis.geography import CREDIT
from fairbeam.simulator.report import distributions, maps, network, replays, timeline
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.wording import Table, counted, figure, length, moment, number
from fairbeam.simulator.report.world import World
from fairbeam.simulator.scenario.durations import format_duration

_WORST_LISTED = 8


@dataclass
class Section:
    title: str
    note: str = ""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    terminals_csv: str = ""


def detail_sections(world: World, origin: str) -> list[Section]:
    rain = timeline.close_up(world)
    spreads = [
        distributions.over_terminals(world),
        distributions.by_month(world),
        distributions.fade_exceedance(world),
        distributions.loss_by_fade(world),
        distributions.min_octr(world),
    ]
    crosses = " A cross is a site that was left out." if len(world.coverage.dropped_in_view) else ""
    map_note = f"Each dot is a terminal, grey if it lost nothing, and each outline a beam.{crosses} {CREDIT}"
    sections = [
        Section("Over time", origin, [timeline.whole_run(world)], _events(world)),
        Section("The worst events", tables=replays.worst_events(world)),
        Section("The worst rain", plots=[rain] if rain else []),
        Section("Gateways", "", *network.gateways(world)),
        Section("Beam hopping", "", *network.hopping(world)),
        Section("Service", plots=[plot for plot in spreads if plot]),
        Section("Map", map_note, maps.loss_maps(world), maps.dropped_sites(world)),
        Section(
            "The worst terminals",
            origin,
            tables=[_terminals(world), *_links(world), *_outages(world)],
            terminals_csv=_csv(world),
        ),
    ]
    return [section for section in sections if section.plots or section.tables]


def _events(world: World) -> list[Table]:
    table = Table(["Event", "Time", "Change"], labels=3)
    for count, event in enumerate(world.first.summary["events"], start=1):
        table.add([f"E{count}", moment(event["time"]), timeline.event_text(event)])
    return [table] if table.rows else []


def _terminals(world: World) -> Table:
    frames, sites = list(world.terminals.values()), world.first.sites
    header = [f"Lost under {name} (%)" for name in world.names.values()]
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
        table.add([*place, *(figure(name, frame[name][row]) for frame, name in columns)])
    if world.is_sampled:
        table.notes.append("What a terminal lost while its link was up is estimated from the windows.")
    return table


def _links(world: World) -> list[Table]:
    if world.link_outages.empty:
        return []
    down = world.link_outages.groupby("terminal")["down_s"].agg(["size", "sum", "max"])
    terminals = next(iter(world.terminals.values()))
    table = Table(["Link of", "Link availability (%)", "Outages", "Down for", "The longest"])
    months = (
        analysis.worst_month(world.first, by="terminal")
        if len(next(iter(world.months.values()))) > 1
        else None
    )
    table.header += [] if months is None else ["Worst month", "In it (%)"]
    for row, own in down.nlargest(_WORST_LISTED, "sum").to_dict("index").items():
        cells = [terminals["name"][row], figure("link_availability", terminals["link_availability"][row])]
        cells += [f"{own['size']:,}", length(own["sum"]), length(own["max"])]
        if months is not None:
            cells += [months["month"][row], figure("link_availability", months["link_availability"][row])]
        table.add(cells)
    table.notes.append("The links that were down the longest. These figures are exact, under any scheduler.")
    return [table]


def _outages(world: World) -> list[Table]:
    if world.is_sampled or len(world.results) > 1 or not world.first.summary["dropped_bits"]:
        return []
    # A terminal that is served now and then stops losing for a moment, but its outage has not ended.
    gap = world.first.scenario.traffic.max_wait_periods * timedelta(seconds=world.first.summary["period_s"])
    found = analysis.outages(world.first, gap=gap)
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
    if world.coarse_interval:
        table.notes.append(f"Times are in steps of {world.coarse_interval}, the terminals table's interval.")
    return [table] if table.rows else []


def _csv(world: World) -> str:
    sheet = world.first.sites[["terminal", "name", "beam", "latitude_deg", "longitude_deg"]].round(4)
    if world.first.has("outages"):
        sheet["class"] = world.first.sites["class"]
        sheet["link_availability"] = world.first.totals["link_availability"].round(8)
    for name, frame in world.terminals.items():
        for column in ("availability", "unmet_fraction"):
            heading = f"{column} ({world.names[name]})" if len(world.results) > 1 else column
            sheet[heading] = frame[column].round(8)
    return csv_text(sheet)
