"""What `fairbeam inspect` prints. It is plain text, so that names in a file are never taken for markup."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fairbeam.simulator.cli.console import printable
from fairbeam.traces.readers.antenna import AntennaGrid, antenna_from
from fairbeam.traces.readers.fades import fades_from
from fairbeam.traces.readers.modcods import has_modcods, modcods_from, with_tabs
from fairbeam.traces.readers.reading import Reading
from fairbeam.traces.readers.recognition import recognise
from fairbeam.traces.readers.signal_levels import given_clear_sky
from fairbeam.traces.readers.sites import ROLES, has_coordinates, sites_from
from fairbeam.traces.readers.traffic import given_unit, traffic_from
from fairbeam.traces.tables.grasp import GraspFile
from fairbeam.traces.tables.loading import as_table, load
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.series import has_series
from fairbeam.traces.tables.table import Origin, Table
from fairbeam.traces.wording import bit_rate, count, duration

SECTIONS = {
    "traffic": "traffic",
    "sites": "terminals",
    "fades": "weather",
    "antenna": "beams",
    "modcods": "link",
}
LISTED_SERIES, LISTED_SITES = 20, 5
NAME_WIDTH = 44
PLOT_COLUMNS, PLOT_ROWS = 60, 6
BLOCKS, PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...::###"


def describe(
    path: Path,
    kind: str | None,
    options: Options,
    *,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
    pick: Sequence[str] | None = None,
    clear_sky_db: str | None = None,
    satellite_longitude_deg: float | None = None,
    pointing_deg: tuple[float, float] | None = None,
    modcod_threshold: str | None = None,
    modcod_efficiency: str | None = None,
    roll_off: float | None = None,
) -> str:
    given, clear_sky = given_unit(unit, options), given_clear_sky(clear_sky_db, options)
    roles = dict(
        column.split("=", 1)
        for column in columns or ()
        if column.partition("=")[0] in ROLES and "=" in column
    )
    implied = {"traffic": given, "fades": clear_sky_db, "antenna": pick or path.is_dir(), "sites": roles}
    kind = kind or next((name for name, sign in implied.items() if sign), None)
    guessed = kind is None
    if kind != "antenna":
        content = load(path, options, _suits(kind), with_tabs if kind in (None, "modcods") else bytes)
        kind = kind or ("antenna" if isinstance(content, GraspFile) else recognise(content))
        if kind == "sites" and columns and guessed:
            kind = "traffic"
        content.origin.options = replace(options, section=SECTIONS[kind])

    try:
        if kind == "antenna":
            options = replace(options, section=SECTIONS[kind])
            lines = _antenna(*antenna_from(path, pick, options, satellite_longitude_deg, pointing_deg))
        elif kind == "sites":
            lines = _sites(sites_from(as_table(content), True, roles))
        elif kind == "modcods":
            lines = _modcods(modcods_from(as_table(content), modcod_threshold, modcod_efficiency, roll_off))
        elif kind == "fades":
            reading = fades_from(as_table(content), columns, clear_sky)
            lines = _series(reading, "fades", lambda fade_db: f"{fade_db:.2f} dB")
        else:
            lines = _series(traffic_from(as_table(content), given, columns), "traffic", bit_rate)
    except ValueError as error:
        if guessed and isinstance(content, Table):
            raise ValueError(f"{error} It was read as {kind}; if it is not, say so with --kind.") from None
        raise
    encoding = sys.stdout.encoding or "utf-8"
    return printable("\n".join(lines)).encode(encoding, "replace").decode(encoding)


def _suits(kind: str | None) -> Callable[[Table], bool]:
    if kind is None:
        return lambda table: has_series(table) or has_coordinates(table) or has_modcods(table)
    return {"sites": has_coordinates, "modcods": has_modcods}.get(kind, has_series)


def _facts(origin: Origin, subject: str, facts: dict[str, str]) -> list[str]:
    notices = origin.notices
    skipped = [notice.removeprefix("skipped ") for notice in notices if notice.startswith("skipped ")]
    rows = [("File", origin.label), ("Holds", subject), ("Format", origin.format), *facts.items()]
    rows += [("Skipped", text) for text in skipped or ["no rows"]]
    rows += [("Notice", notice) for notice in notices if not notice.startswith("skipped ")]
    return [f"{name:<10} {text}" for name, text in rows]


def _series(reading: Reading, subject: str, show: Callable[[float], str]) -> list[str]:
    frame = reading.frame
    times_s = (frame.index - frame.index[0]).total_seconds().to_numpy()
    steps_s = np.diff(times_s)
    lasts_s = np.append(steps_s, steps_s[-1:]) if len(steps_s) else np.ones(1)
    gaps = frame.isna()
    first, last = (f"{time:%Y-%m-%d %H:%M:%S}" for time in frame.index[[0, -1]])
    if "from zero" in reading.facts["Time"]:
        first, last = (f"{time.timestamp():.10g} s" for time in frame.index[[0, -1]])
    else:
        last += " UTC"
    missing = int(gaps.sum().sum())
    facts = {
        "Series": f"{frame.shape[1]:,}, of {count(len(frame), 'row')}",
        **reading.facts,
        "Span": f"{first} to {last} ({duration(lasts_s.sum() if len(steps_s) else 0)})",
        "Step": _step(steps_s),
        "Gaps": f"{count(missing, 'value')}; a run fills them by interpolation" if missing else "none",
    }
    rows = [("Name", "Mean", "Peak", "Gaps")]
    for name in frame.columns[:LISTED_SERIES]:
        known = ~gaps[name].to_numpy()
        values = frame[name].to_numpy()[known]
        figures = (
            (show(np.average(values, weights=lasts_s[known])), show(values.max()))
            if known.any()
            else ("-", "-")
        )
        rows.append((name, *figures, f"{np.count_nonzero(~known):,}"))

    combined = frame.sum(axis=1, min_count=1) if subject == "traffic" else frame.max(axis=1)
    what = (
        "The series"
        if frame.shape[1] == 1
        else "All series added"
        if subject == "traffic"
        else "The deepest fade"
    )
    return [
        *_facts(reading.origin, subject, facts),
        *_listing(rows, frame.shape[1]),
        "",
        f"{what}, averaged over each of {PLOT_COLUMNS} parts of the span:",
        *_plot(combined, lasts_s, show),
        f"{'':13}{first}{last:>{PLOT_COLUMNS - len(first)}}",
    ]


def _step(steps_s: np.ndarray) -> str:
    if not len(steps_s):
        return "none"
    usual = duration(float(np.median(steps_s)))
    if np.ptp(steps_s) <= 1e-3 * steps_s.min():
        return usual
    return f"{usual} (median; from {duration(steps_s.min())} to {duration(steps_s.max())})"


def _plot(series: pd.Series, lasts_s: np.ndarray, show: Callable[[float], str]) -> list[str]:
    """Bars of the mean over time; a part without any value is a "?" on the axis."""
    edges_s = np.append(0, np.cumsum(lasts_s))
    cuts_s = np.linspace(0, edges_s[-1], PLOT_COLUMNS + 1)
    area, known_s = (
        np.diff(np.interp(cuts_s, edges_s, np.append(0, np.cumsum(height * lasts_s))))
        for height in (series.fillna(0).to_numpy(), series.notna().to_numpy())
    )
    known = known_s > 1e-9 * edges_s[-1]
    means = np.where(known, area / np.where(known, known_s, 1), 0)
    top = max(means.max(), 0)
    eighths = np.round(means / (top or 1) * 8 * PLOT_ROWS).astype(int)
    blocks = BLOCKS if "utf" in (sys.stdout.encoding or "utf-8").lower() else PLAIN_BLOCKS
    lines = []
    for row in reversed(range(PLOT_ROWS)):
        bars = "".join(blocks[level] for level in np.clip(eighths - 8 * row, 0, 8))
        lines.append(f"{show(top) if row == PLOT_ROWS - 1 else '':>12}|{bars}".rstrip())
    return [*lines, f"{'0':>12}+" + "".join("-" if part else "?" for part in known)]


def _sites(reading: Reading) -> list[str]:
    frame = reading.frame
    facts = {
        "Sites": f"{len(frame)}",
        **reading.facts,
        "Latitude": _extent(frame["latitude_deg"].to_numpy()),
        "Longitude": _extent(frame["longitude_deg"].to_numpy()),
    }
    extras = [name for name in frame.columns[3:] if name != "line"]
    rows = [("Name", "Latitude", "Longitude", *(name.replace("_temperature", "") for name in extras))]
    for name, north, east, *own in frame.drop(columns="line")[:LISTED_SITES].to_numpy():
        cells = (
            "-" if pd.isna(cell) else cell[:13] if isinstance(cell, str) else f"{cell:.10g}" for cell in own
        )
        rows.append((name, f"{north:.5f}", f"{east:.5f}", *cells))
    return [*_facts(reading.origin, "sites", facts), *_listing(rows, len(frame))]


def _modcods(reading: Reading) -> list[str]:
    rows = [(name, f"{esn0_db:.2f} dB", f"{bits:.3f}") for name, esn0_db, bits in reading.frame.to_numpy()]
    facts = _facts(reading.origin, "MODCODs", reading.facts)
    return [*facts, *_listing([("Name", "Es/N0", "Bits/symbol"), *rows], len(rows))]


def _antenna(grid: AntennaGrid, origin: Origin) -> list[str]:
    facts = {
        "Beams": f"{len(grid.names)}, {'without' if grid.phase_deg is None else 'with'} phase",
        "Latitude": f"{_extent(grid.latitude_deg)}, {len(grid.latitude_deg)} points",
        "Longitude": f"{_extent(grid.longitude_deg)}, {len(grid.longitude_deg)} points",
    }
    if grid.frequencies_ghz:
        facts["Frequency"] = ", ".join(f"{ghz:g} GHz" for ghz in grid.frequencies_ghz)
    rows = [("Name", "Peak", "Latitude", "Longitude")]
    for name, gain_dbi in zip(grid.names[:LISTED_SERIES], grid.gain_dbi, strict=False):
        y, x = np.unravel_index(np.nanargmax(gain_dbi), gain_dbi.shape)
        rows.append(
            (name, f"{gain_dbi[y, x]:.2f} dBi", f"{grid.latitude_deg[y]:g}", f"{grid.longitude_deg[x]:g}")
        )
    return [*_facts(origin, "an antenna", facts), *_listing(rows, len(grid.names))]


def _extent(degrees: np.ndarray) -> str:
    return f"{degrees.min():g} to {degrees.max():g} degrees"


def _listing(rows: Sequence[Sequence[str]], total: int) -> list[str]:
    """A header and rows in aligned columns. A long name keeps both ends, where series tend to differ."""
    half = NAME_WIDTH // 2
    names = [
        row[0] if len(row[0]) <= NAME_WIDTH else f"{row[0][: half - 3]}...{row[0][-half:]}" for row in rows
    ]
    width = max(map(len, names))
    lines = [
        name.ljust(width) + "".join(f"{cell:>14}" for cell in row[1:])
        for name, row in zip(names, rows, strict=True)
    ]
    more = total - len(rows) + 1
    return ["", *lines, *([f"and {more:,} more"] if more else [])]
