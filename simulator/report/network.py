"""The gateways' fades and switches, and each beam's share of the time under hopping."""

from itertools import islice

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import palette, run_charts
from fairbeam.simulator.analysis.reading import row_length
from fairbeam.simulator.analysis.timelines import gateway_panels
from fairbeam.simulator.report import timeline
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.rendering import Plot, plot
from fairbeam.simulator.report.wording import Table, length, metric_text, moment, number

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


def hopping(shown: DetailedRuns) -> Parts:
    scenario = shown.first.scenario
    keys = {key for event in scenario.events for key in event.set}
    if (
        scenario.link.lit_beams is None
        and isinstance(scenario.link.hopping, str)
        and "link.lit_beams" not in keys
    ):
        return [], []
    beams = {name: analysis.by_beam(run) for name, run in shown.results.items()}
    first = next(iter(beams.values()))
    caption = "Each point is a beam. On the diagonal, its share of the time is its share of the demand."
    table = Table(["Beam", "Terminals", "Demand (%)"])
    for name in beams:
        table.header += [f"Time{shown.under(name)} (%)", f"Lost{shown.under(name)} (%)"]
    for beam in first.index:
        cells = [str(beam), f"{first['terminals'][beam]:,}", number(100 * first["demand_share"][beam])]
        for own in beams.values():
            cells += [
                number(100 * own["time_share"][beam]),
                metric_text("unmet_fraction", own["unmet_fraction"][beam]),
            ]
        table.add(cells)
    return [plot("", run_charts.time_against_demand(beams), shown.colours, caption, 360)], [table]
