"""The sections that look into one world: when traffic was lost, and by whom."""

from dataclasses import dataclass, field
from datetime import timedelta

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.export import csv_text
from fairbeam.simulator.report import distributions, maps, timeline
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.wording import Table, counted, figure, moment, number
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
        distributions.min_octr(world),
        distributions.availability(world),
        distributions.loss_by_fade(world),
        distributions.loss_by_month(world),
    ]
    map_note = "Each dot is a terminal, grey if it lost nothing, and each outline a beam."
    return [
        Section("Over time", origin, [timeline.whole_run(world)], _events(world)),
        Section("The worst rain", "" if rain else "It did not rain.", [rain] if rain else []),
        Section("Service", plots=[plot for plot in spreads if plot]),
        Section("Map", map_note, maps.loss_maps(world)),
        Section(
            "The worst terminals", tables=[_terminals(world), *_outages(world)], terminals_csv=_csv(world)
        ),
    ]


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
        header = ["Lost (%)", "Availability (%)", "Mean delay (s)"]
        columns += [(frames[0], "availability"), (frames[0], "mean_delay_s")]
    table = Table(["Terminal", "Beam", "Deepest fade (dB)", *header])
    order = ["unmet_fraction", "mean_delay_s"]
    for row in pd.concat(frames).sort_values(order, ascending=False).index.unique()[:_WORST_LISTED]:
        place = [sites["name"][row], str(sites["beam"][row]), f"{frames[0]['max_fade_db'][row]:.1f}"]
        table.add([*place, *(figure(name, frame[name][row]) for frame, name in columns)])
    return table


def _outages(world: World) -> list[Table]:
    if len(world.results) > 1 or not world.first.summary["dropped_bits"]:
        return []
    # A terminal that is served now and then stops losing for a moment, but its outage has not ended.
    gap = world.first.scenario.traffic.max_wait_periods * timedelta(seconds=world.first.summary["period_s"])
    found = analysis.outages(world.first, gap=gap)
    table = Table(["Outage at", "From", "Length", "Lost (Gbit)", "Deepest fade (dB)"], labels=2)
    for row in found.nlargest(_WORST_LISTED, "dropped_bits").to_dict("records"):
        length = format_duration(timedelta(seconds=row["duration_s"]))
        table.add(
            [
                row["name"],
                moment(row["start"]),
                length,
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
    for name, frame in world.terminals.items():
        for column in ("availability", "unmet_fraction"):
            heading = f"{column} ({world.names[name]})" if len(world.results) > 1 else column
            sheet[heading] = frame[column].round(8)
    return csv_text(sheet)
