"""A run's worst events, each with the command that replays it."""

import shlex
from datetime import timedelta

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis.reading import row_length, share, span_of
from fairbeam.simulator.report.detailed_runs import DetailedRuns
from fairbeam.simulator.report.wording import Table, counted, length, moment, percent
from fairbeam.simulator.results.loading import Results
from fairbeam.simulator.scenario.durations import format_duration

_OF_EACH_KIND = 3
_USUAL_LENGTH = timedelta(minutes=1)
_FEWEST_PERIODS = 30
_SAME_EVENT = timedelta(minutes=10)
_LEAST_RAIN_DB = 3.0


def command(folder: object, start: pd.Timestamp, duration: timedelta) -> str:
    at = start.tz_localize(None).isoformat()
    return shlex.join(
        ["fairbeam", "replay", str(folder), "--at", at, "--duration", format_duration(duration)]
    )


def worst_events(shown: DetailedRuns) -> list[Table]:
    """The outages that took the most link time, the deepest rain, and the windows that lost the most."""
    name = max(shown.results, key=lambda name: shown.results[name].summary["dropped_bits"])
    run = shown.results[name]
    if run.summary["replay"]:
        return []
    # Relative to the results' folder, so that the commands still work when it is moved.
    folder = "DIR" if run.folder is None else run.folder.name if shown.is_of_study else "."
    table = Table(["Event", "At", "What happened"], labels=3)

    def add(kind: str, at: pd.Timestamp, what: str) -> None:
        table.commands[len(table.rows)] = _around(run, at, folder)
        table.add([kind, moment(at), what])

    if run.has("outages"):
        for event in analysis.link_events(run)[:_OF_EACH_KIND].to_dict("records"):
            most = counted(event["links_down"], "link")
            what = f"{most} down at the worst, in a spell of {length(event['duration_s'])}"
            add("Outage", event["peak_time"], what)
    threshold_db = max(_LEAST_RAIN_DB, (run.summary["max_fade_db"] or 0) / 4)
    for event in analysis.rain_events(run, threshold_db=threshold_db)[:_OF_EACH_KIND].to_dict("records"):
        what = f"A fade of {event['max_fade_db']:.1f} dB, in {length(event['duration_s'])} of rain"
        what += f" over {threshold_db:.1f} dB"
        add("Rain", event["peak_time"], what)
    if shown.is_sampled:
        windows = run.windows.assign(loss=share(run.windows["dropped_bits"], run.windows["arrived_bits"]))
        taken: list[pd.Timestamp] = []
        for window in windows[windows["loss"] > 0].sort_values("loss", ascending=False).to_dict("records"):
            if len(taken) < _OF_EACH_KIND and all(abs(window["time"] - at) > _SAME_EVENT for at in taken):
                taken.append(window["time"])
                add(
                    "Loss",
                    window["time"],
                    f"A window lost {percent(window['loss'])} of its traffic{shown.under(name)}",
                )
    table.notes.append(
        "Give a command in the folder of these results. It simulates every period of that stretch."
    )
    if len(shown.results) > 1:
        table.notes.append(f"They replay {shown.names[name]}; --scheduler names another.")
    if run.folder is None or run.summary["inputs"]:
        table.notes.append("This run was made in Python: give replay() that time, and the run's own inputs.")
    return [table] if table.rows else []


def _around(run: Results, at: pd.Timestamp, folder: str) -> str:
    (first, last), period = span_of(run), row_length(run, "periods")
    periods = min(max(_USUAL_LENGTH // period, _FEWEST_PERIODS), run.summary["periods"])
    start = max(min(at - periods // 4 * period, last - periods * period).floor("s"), first)
    return command(folder, start, periods * period)
