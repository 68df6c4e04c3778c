"""The gateways' fades and switches, and how full each beam was."""

from itertools import islice

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import palette, run_charts
from fairbeam.simulator.analysis.reading import row_length
from fairbeam.simulator.analysis.timelines import gateway_panels
from fairbeam.simulator.report import timeline
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.rendering import Plot, plot
from fairbeam.simulator.report.tables import heading, loss_cell
from fairbeam.simulator.report.wording import Table, hour_text, length, metric_text, moment, number

_NUMBERS = 60_000
_MOST_SWITCHES_LISTED = 200

Parts = tuple[list[Plot], list[Table]]


def gateways(shown: DetailedRuns) -> Parts:
    run = shown.first
    if not run.has("gateways"):
        return [], []
    found = analysis.by_gateway(run)
    panels = gateway_panels(run, _NUMBERS // (6 * len(found)))
    colours = palette.colours(line.group for line in panels[0].lines)
    figure = timeline.stacked(run, panels, row_length(run, "gateways"), colours)

    control = f"Over {run.scenario.feeder.power_control_db:g} dB (% of time)"
    header = [
        "Gateway",
        "Place",
        "Role",
        "Deepest fade (dB)",
        control,
        "Carrying (% of time)",
        "Took over",
    ]
    table = Table(header, labels=3)
    for row in found.to_dict("records"):
        place = f"{row['latitude_deg']:g}, {row['longitude_deg']:g}"
        shares = (number(100 * row[name]) for name in ("faded_fraction", "active_fraction"))
        labels = [str(row["gateway"]), place, "spare" if row["spare"] else "active"]
        table.add([*labels, f"{row['max_fade_db']:.1f}", *shares, f"{row['takeovers']:,}"])
    table.notes.append(f"As seen every {length(run.summary['step_s'])}.")
    if missed := run.summary["feeder_switches"] - found["takeovers"].sum():
        table.notes.append(f"That misses {missed:,} of the {run.summary['feeder_switches']:,} switches.")
    return [Plot("", {"": figure})] if figure["periods"] > 2 else [], [table, *_switches(shown)]


def _switches(shown: DetailedRuns) -> list[Table]:
    steps = shown.first.gateways
    steps = steps.assign(change=(steps["beams"] > 0).astype(int).groupby(steps["gateway"]).diff())
    changes = steps[steps["change"].abs() > 0].groupby("time")
    table = Table(["Switched by", "From gateway", "To gateway"], labels=3)
    for time, rows in islice(changes, _MOST_SWITCHES_LISTED):
        sides = (rows[rows["change"] == change].to_dict("records") for change in (-1, 1))
        cells = (", ".join(f"{row['gateway']}, at {row['fade_db']:.1f} dB" for row in side) for side in sides)
        table.add([moment(time), *cells])
    if changes.ngroups > len(table.rows):
        table.notes.append(f"The first {len(table.rows)} of {changes.ngroups:,}.")
    return [table] if table.rows else []


def beams(shown: DetailedRuns) -> Parts:
    scenario, first = shown.first.scenario, next(iter(shown.beams.values()))
    keys = {key for event in scenario.events for key in event.set}
    is_hopping = (
        bool(scenario.link.lit_beams)
        or not isinstance(scenario.link.hopping, str)
        or "link.lit_beams" in keys
    )
    columns = {"Beam": first["beam"].map(str), "Terminals": first["terminals"].map("{:,}".format)}
    notes, plots = [], []
    if first["busy_hour"].notna().any():
        columns["Busy hour (UTC)"] = first["busy_hour"].map(hour_text)
        for name in ("busy_hour_bps", "busy_hour_utilisation"):
            columns[heading(name)] = [metric_text(name, value) for value in first[name]]
        notes.append(
            "The fullest beam comes first. Utilisation is the share of the carrier's time that the busy "
            "hour's traffic needs in dry weather. It takes any precoder to be ideal."
        )
    if is_hopping:
        columns["Demand (%)"] = (100 * first["demand_share"]).map(number)
        caption = "Each point is a beam. On the diagonal, its share of the time is its share of the demand."
        plots.append(
            plot("Beam hopping", run_charts.time_against_demand(shown.beams), shown.colours, caption)
        )
    # With several schedulers, one table would be wider than the page.
    losses = {"Beam": columns["Beam"]} if len(shown.beams) > 1 else columns
    for name, own in shown.beams.items():
        columns[f"Throughput{shown.under(name)} (Mbit/s)"] = (own["throughput_bps"] / 1e6).map(number)
        if is_hopping:
            losses[f"Lit time{shown.under(name)} (%)"] = (100 * own["time_share"]).map(number)
        losses[f"Lost{shown.under(name)} (%)"] = own.apply(loss_cell, axis=1, sampled=shown.is_sampled)
    order = first.sort_values("busy_hour_utilisation", ascending=False, kind="stable").index
    tables = [Table.of(pd.DataFrame(each).loc[order]) for each in (columns, losses)]
    tables[0].notes = notes
    return plots, tables[: len(shown.beams)]
