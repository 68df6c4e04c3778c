"""Reading measured antenna patterns."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fairbeam.traces.readers.patterns import Pattern, read_patterns
from fairbeam.traces.readers.reading import announce
from fairbeam.traces.readers.sites import has_coordinates
from fairbeam.traces.tables.loading import Source, load_table
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.table import Origin, numbered, tidy
from fairbeam.traces.tables.unpacking import check_cells
from fairbeam.traces.wording import quote, some

TABLE_FILE = re.compile(
    r"(?![._~]|readme|licen[cs]e)(.+?)\.(txt|csv|tsv|dat|xlsx|parquet)(\.(gz|bz2|xz|zip))?", re.I
)

Pick = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class AntennaGrid:
    """Gain and phase as (beams, latitudes, longitudes), on rising axes, with NaN outside the field."""

    names: list[str]
    latitude_deg: NDArray[np.float64]
    longitude_deg: NDArray[np.float64]
    gain_dbi: NDArray[np.float64]
    phase_deg: NDArray[np.float64] | None


def read_antenna(
    path: Source,
    pick: Pick = None,
    *,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    satellite_longitude_deg: float | None = None,
    pointing_deg: tuple[float, float] | None = None,
) -> AntennaGrid:
    """The beams of one table, or of a folder with a file a beam, in the natural order of the files' names.

    `pick` chooses beams, and their order, by name or by the number that ends the name.
    """
    options = Options("beams", decimal=decimal, sheet=sheet, encoding=encoding)
    grid, origins = antenna_from(path, pick, options)
    # The files of a folder are alike, and so are their notices.
    for origin in {tuple(origin.notices): origin for origin in reversed(origins)}.values():
        announce(origin)
    return grid


def antenna_from(source: Source, pick: Pick, options: Options) -> tuple[AntennaGrid, list[Origin]]:
    if not (isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()):
        table = load_table(source, options, has_coordinates)
        patterns = read_patterns(table)
        chosen = _picked([pattern.name for pattern in patterns], pick, table.origin)
        return _stack([patterns[at] for at in chosen], table.origin), [table.origin]

    folder = Origin(tidy(source), options)
    entries = sorted(Path(source).expanduser().iterdir(), key=lambda entry: _naturally(entry.name))
    files = {
        entry: tidy(found[1])
        for entry in entries
        if entry.is_file() and (found := TABLE_FILE.fullmatch(entry.name))
    }
    if not files:
        raise folder.error("the folder holds no .txt, .csv, .tsv, .dat, .xlsx or .parquet file of a beam.")
    if others := [quote(entry.name) for entry in entries if entry not in files and entry.name[0] != "."]:
        folder.notice(f"left out {some(others)} as not a beam's file")
    paths, names = list(files), numbered(files.values())
    chosen = _picked(names, pick, folder)
    patterns, origins = [], []
    for at in chosen:
        table = load_table(paths[at], options, has_coordinates)
        pattern, *more = read_patterns(table, one_beam=True)
        if more:
            raise table.origin.error(
                "it holds several beams, and a folder has a file a beam. Name this file alone."
            )
        check_cells(folder, pattern.gain_dbi.size, len(chosen))
        pattern.name = names[at]
        patterns.append(pattern)
        origins.append(table.origin)
    return _stack(patterns, folder), [*origins, folder]


def _naturally(name: str) -> list[str | int]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name.casefold()))]


def _picked(names: list[str], pick: Pick, origin: Origin) -> list[int]:
    if pick is None:
        return list(range(len(names)))
    endings = [re.findall(r"\d+", name)[-1:] for name in names]
    numbers = [int(ending[0]) for ending in endings if ending]
    if len(set(numbers)) < len(names):
        numbers = list(range(1, len(names) + 1))
    known = {str(number): at for at, number in enumerate(numbers)}
    known |= {name.casefold(): at for at, name in enumerate(names)}
    wanted = [tidy(one).casefold() for one in ([pick] if isinstance(pick, str | int) else pick)]
    key = origin.options.key("pick")
    for one in wanted:
        if one not in known:
            raise origin.error(
                f"there is no beam {quote(one)}. Set {key} to numbers from {min(numbers)} to {max(numbers)}, "
                f"or to names: {some(map(quote, names), 4)}."
            )
    chosen = [known[one] for one in wanted]
    if not chosen or len(set(chosen)) < len(chosen):
        raise origin.error(f"{key} must name at least one beam, and none twice.")
    return chosen


def _stack(patterns: list[Pattern], origin: Origin) -> AntennaGrid:
    """One grid for all beams, each of which may cover its own part of it."""
    latitude = np.unique(np.concatenate([pattern.latitude_deg for pattern in patterns]))
    longitude = np.unique(np.concatenate([pattern.longitude_deg for pattern in patterns]))
    check_cells(origin, len(latitude) * len(longitude), len(patterns))
    phased = [pattern.phase_deg is not None for pattern in patterns]
    if any(phased) and not all(phased):
        raise origin.error(
            f"beam {quote(patterns[phased.index(False)].name)} has no phase. Give it for all beams or none."
        )
    gain = np.full((len(patterns), len(latitude), len(longitude)), np.nan)
    phase = gain.copy() if any(phased) else None
    for beam, pattern in enumerate(patterns):
        rows, columns = (
            np.searchsorted(latitude, pattern.latitude_deg),
            np.searchsorted(longitude, pattern.longitude_deg),
        )
        if (np.diff(rows) != 1).any() or (np.diff(columns) != 1).any():
            raise origin.error(
                f"beam {quote(pattern.name)} is not on the same grid as the others. Resample them to one."
            )
        if np.isnan(pattern.gain_dbi).all():
            raise origin.error(
                f"beam {quote(pattern.name)} has no gain anywhere. "
                f"Leave it out with {origin.options.key('pick')}."
            )
        window = beam, slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        gain[window] = pattern.gain_dbi
        if phase is not None:
            phase[window] = pattern.phase_deg
    return AntennaGrid([pattern.name for pattern in patterns], latitude, longitude, gain, phase)
