"""Writes a folder's figures for a paper, each with its numbers as CSV."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fairbeam.simulator import analysis
from fairbeam.simulator.analysis import study_charts
from fairbeam.simulator.analysis.run_selection import runs_in_detail
from fairbeam.simulator.analysis.statistics import keys_to_plot
from fairbeam.simulator.results import study_folder as folders
from fairbeam.simulator.results.files import replacing
from fairbeam.simulator.results.loading import Results, load

FORMATS = ("pdf", "svg", "png")
_SWEPT = {"unmet_fraction": "lost", "worst_terminal_loss": "worst-terminal", "p99_delay_s": "p99-delay"}
_PANEL_IN = 1.15
# Publishers refuse Type 3 fonts. With a fixed salt and no date, the same results give the same file.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "fairbeam", "text.usetex": False}
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}

Panels = list[Callable[[Any], Any]]


def checked_format(text: str) -> str:
    if (kind := text.lower().lstrip(".")) not in FORMATS:
        raise ValueError(f"--figures takes pdf, svg or png, not {text!r}")
    return kind


def write_figures(folder: Path, kind: str) -> list[Path]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from fairbeam.simulator.analysis.plots import rendering

    out, written = folder / "figures", []
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file, where the figures' folder would go; move it")
    for name, panels in _figures(folder):
        width_in, height_in = rendering.COLUMN_IN
        with rc_context(_SETTINGS):
            figure = Figure((width_in, height_in + _PANEL_IN * max(len(panels) - 2, 0)), layout="constrained")
            axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
            for index, (draw, ax) in enumerate(zip(panels, axes, strict=True)):
                draw(ax).label_outer()
                if index and ax.get_legend():
                    ax.get_legend().remove()
            figure.align_ylabels()
            out.mkdir(exist_ok=True)
            with replacing(path := out / f"{name}.{kind}") as file:
                figure.savefig(file, format=kind, dpi=300, metadata=_NO_DATE[kind])
        analysis.write_csv(pd.concat(map(rendering.numbers, axes)), path.with_suffix(".csv"))
        written.append(path)
    return written


def _figures(folder: Path) -> Iterator[tuple[str, Panels]]:
    description = folders.read_description(folder)
    if description is None:
        results = load(folder)
        yield from _in_detail({results.summary["scheduler"]: results} if results.summary["periods"] else {})
        return
    runs = folders.read_runs(folder)
    yield from _of_study(runs[runs["complete"]], description)
    yield from _in_detail(runs_in_detail(runs, folder)[0])


def _in_detail(results: dict[str, Results]) -> Iterator[tuple[str, Panels]]:
    from fairbeam.simulator.analysis import plots

    if not results:
        return
    first = next(iter(results.values()))
    yield "timeline", [partial(plots.timeline, results, show=show) for show in ("traffic", "lost", "fade")]
    yield "terminals-lost", [partial(plots.distribution, results)]
    if first.has("outages"):
        yield "terminals-link-availability", [partial(plots.distribution, first, measure="link_availability")]
    for table, draw in (("delays", plots.delay_distribution), ("sinrs", plots.sinr_distribution)):
        if first.has(table):
            yield table[:-1], [partial(draw, results)]
    if first.has("modcods") and len(analysis.modcod_shares(first)) > 1:
        yield "modcods", [partial(plots.modcod_shares, results)]
    yield "fade-exceedance", [partial(plots.fade_exceedance, first)]
    for number, (name, run) in enumerate(results.items(), start=1):
        label = name if re.fullmatch(r"[a-z][a-z-]{0,30}", name) else number
        yield f"map-{label}" if len(results) > 1 else "map", [partial(plots.coverage_map, run)]


def _of_study(runs: pd.DataFrame, description: folders.Description) -> Iterator[tuple[str, Panels]]:
    from fairbeam.simulator.analysis import plots
    from fairbeam.simulator.analysis.plots.rendering import draw_chart

    def for_each_setting(
        name: str, along: tuple[str, ...], draw: Callable[..., Any]
    ) -> Iterator[tuple[str, Panels]]:
        for number, (label, rows) in enumerate(study_charts.settings(runs, along), start=1):
            yield f"{name}-{number}" if label else name, [partial(draw, rows)]

    def search(rows: pd.DataFrame, ax: Any) -> Any:
        return draw_chart(
            study_charts.loss_against_load(rows, description.get("find"), description["loss"]), ax
        )

    if runs.empty:
        return
    if description["kind"] == "capacity":
        name = f"lost-against-{_file_name(description.get('find') or 'load')}"
        yield from for_each_setting(name, (), search)
        return
    if set(study_charts.LOAD_KEYS) & set(runs):
        yield from for_each_setting("lost-against-load", study_charts.LOAD_KEYS, plots.loss_against_load)
    for key in keys_to_plot(runs):
        for measure, word in _SWEPT.items():
            if measure in runs:
                name = f"{word}-against-{_file_name(key)}"
                yield from for_each_setting(name, (key,), partial(plots.sweep, key=key, measure=measure))


def _file_name(key: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "-", key)
