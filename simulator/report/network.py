"""The gateways' fades and switches, and each beam's share of the time under hopping."""

from itertools import islice

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import frames
from fairbeam.simulator.analysis.reading import row_length
from fairbeam.simulator.report import style, timeline
from fairbeam.simulator.report.study_plots import identity
from fairbeam.simulator.report.style import Plot
from fairbeam.simulator.report.wording import Table, figure, length, moment, number
from fairbeam.simulator.report.world import World

_NUMBERS = 60_000
_MOST_SWITCHES_LISTED = 200

Parts = tuple[list[Plot], list[Table]]


def gateways(world: World) -> Parts:
    run = world.first
    if not run.has("gateways"):
        return [], []
    found = analysis.by_gateway(run)
    frame = frames.gateway_timeline(run, _NUMBERS // (6 * len(found)))
    colours = style.colours(f"gateway {gateway}" for gateway in found["gateway"])
    panels = {
        title: [
            timeline.Line(*look, frame, f"{column}.{gateway}") for gateway, look in enumerate(colours.items())
        ]
        for title, column in (("Fade", "fade_db"), ("Beams carried", "beams"))
    }
    plot = Plot("", {"": timeline.stacked(run, panels, row_length(run, "gateways"))})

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
    return [plot] if len(frame) > 2 else [], [table, *_switches(world)]


def _switches(world: World) -> list[Table]:
    steps = world.first.gateways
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


def hopping(world: World) -> Parts:
    scenario = world.first.scenario
    keys = {key for event in scenario.events for key in event.set}
    if (
        scenario.link.lit_beams is None
        and isinstance(scenario.link.hopping, str)
        and "link.lit_beams" not in keys
    ):
        return [], []
    beams = {name: analysis.by_beam(run) for name, run in world.results.items()}
    first = next(iter(beams.values()))
    traces = [
        identity(name, world.names, world.colours)
        | {"x": style.packed(100 * own["demand_share"]), "y": style.packed(100 * own["time_share"])}
        | {"mode": "markers", "text": list(map(str, own["beam"]))}
        | {"hovertemplate": "beam %{text}: %{y:.3~g} % of the time for %{x:.3~g} % of the demand"}
        for name, own in beams.items()
    ]
    top = 110 * max(
        0.01, *(own[["demand_share", "time_share"]].fillna(0).max(axis=None) for own in beams.values())
    )
    layout = style.layout(
        360,
        xaxis=style.axis("Share of the demand (%)", range=[0, top]),
        yaxis=style.axis("Share of the lit time (%)", range=[0, top]),
        shapes=[style.guide("x", 0) | {"x1": top, "y1": top, "yref": "y"}],
    )
    caption = "Each point is a beam. On the dotted line, its share of the time is its share of the demand."
    table = Table(["Beam", "Terminals", "Demand (%)"])
    for name in beams:
        table.header += [f"Time{world.under(name)} (%)", f"Lost{world.under(name)} (%)"]
    for beam in first.index:
        cells = [str(beam), f"{first['terminals'][beam]:,}", number(100 * first["demand_share"][beam])]
        for own in beams.values():
            cells += [
                number(100 * own["time_share"][beam]),
                figure("unmet_fraction", own["unmet_fraction"][beam]),
            ]
        table.add(cells)
    return [Plot("", {"": {"data": traces, "layout": layout}}, caption)], [table]
