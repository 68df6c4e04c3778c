"""Reading measured antenna patterns."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.traces.readers import summaries
from fairbeam.traces.readers.far_fields import View, on_the_ground
from fairbeam.traces.readers.patterns import Pattern, read_patterns
from fairbeam.traces.readers.reading import log_notices
from fairbeam.traces.readers.sites import has_coordinates
from fairbeam.traces.tables.grasp import FieldSet, GraspFile
from fairbeam.traces.tables.loading import Source, load
from fairbeam.traces.tables.options import Options
from fairbeam.traces.tables.table import Origin, Table, numbered, tidy
from fairbeam.traces.tables.unpacking import check_cells
from fairbeam.traces.wording import count, quote, some

TABLE_FILE = re.compile(
    r"(?![._~]|readme|licen[cs]e)(.+?)\.(txt|csv|tsv|dat|grd|xlsx|parquet)(\.(gz|bz2|xz|zip))?", re.I
)

Pick = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class AntennaGrid:
    """The patterns of an antenna's beams on a grid of latitude and longitude.

    Attributes
    ----------
    names : list of str
        The name of each beam.
    latitude_deg, longitude_deg : ndarray
        The grid's axes, in rising order.
    gain_dbi, phase_deg : ndarray, shape (beams, latitudes, longitudes)
        Gain and phase, with NaN outside the pattern. `phase_deg` is None if the file has no phase.
    frequencies_ghz : tuple of float
        The frequencies that GRASP files state for these beams.
    summary : str
        One line that says what was read.
    """

    names: list[str]
    latitude_deg: Floats
    longitude_deg: Floats
    gain_dbi: Floats
    phase_deg: Floats | None
    frequencies_ghz: tuple[float, ...] = ()
    summary: str = ""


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
    """Read antenna patterns from a table, a GRASP grid, or a folder with a file for each beam.

    Parameters
    ----------
    path, decimal, sheet, encoding
        As for `read_traffic`. The path may also be a folder.
    pick : str, int or list, optional
        The beams to read, in this order, by name or by the number that ends the name.
    satellite_longitude_deg : float, optional
        The satellite's longitude in degrees east, which a GRASP grid needs.
    pointing_deg : (float, float), optional
        The latitude and longitude of the antenna's boresight, which a GRASP grid needs. The grid's y axis is
        taken to point north, and its x axis west.

    Returns
    -------
    AntennaGrid
        All the beams on one grid.
    """
    options = Options("beams", decimal=decimal, sheet=sheet, encoding=encoding)
    grid, origin = antenna_from(path, pick, options, satellite_longitude_deg, pointing_deg)
    log_notices(origin)
    return grid


def antenna_from(
    source: Source,
    pick: Pick,
    options: Options,
    satellite_longitude_deg: float | None,
    pointing_deg: tuple[float, float] | None,
) -> tuple[AntennaGrid, Origin]:
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
        beams, origin, files = _read_folder(source, pick, options)
    else:
        content = load(source, options, has_coordinates)
        beams, origin, files = _beams(content, pick), content.origin, []
        beams = [beams[at] for at in _picked([beam.name for beam in beams], pick, origin)]
    patterns = [beam for beam in beams if isinstance(beam, Pattern)]
    if sets := [beam for beam in beams if isinstance(beam, FieldSet)]:
        if patterns:
            raise origin.error(
                f"it mixes GRASP grids and tables. Choose one kind with {options.key('pick')}."
            )
        patterns = on_the_ground(sets, _view(origin, satellite_longitude_deg, pointing_deg))
    for file in files:
        origin.format = file.format
        for text in file.cases_by_notice:
            origin.notice(text, Path(file.label).name)
    grid = _stack(patterns, origin)
    frequencies_ghz = tuple(sorted({one.frequency_ghz for one in sets if one.frequency_ghz}))
    peaks_dbi = np.nanmax(grid.gain_dbi, axis=(1, 2))
    summary = (
        f"{origin.label}: {count(len(grid.names), 'beam')} ({some(map(quote, grid.names), 3)}) "
        f"{'without' if grid.phase_deg is None else 'with'} phase, "
        f"{summaries.of_places(grid.latitude_deg, grid.longitude_deg)}; "
        f"peak gains {peaks_dbi.min():.1f} to {peaks_dbi.max():.1f} dBi"
        f"{''.join(f', at {ghz:g} GHz' for ghz in frequencies_ghz)}."
    )
    return replace(grid, frequencies_ghz=frequencies_ghz, summary=summary), origin


def _beams(content: Table | GraspFile, pick: Pick, *, one_beam: bool = False) -> list[Pattern | FieldSet]:
    if isinstance(content, Table):
        return list(read_patterns(content, one_beam=one_beam))
    if len(content.frequencies_ghz) > 1 and len(content.sets) > 1 and pick is None:
        listed = some(f"{ghz:g} GHz" for ghz in content.frequencies_ghz)
        remedy = f"Choose those of one frequency, by number from 1, with {content.origin.options.key('pick')}"
        raise content.origin.error(
            f"its {len(content.sets)} sets are at several frequencies ({listed}), so they "
            f"are not all beams. {'Export one frequency' if one_beam else remedy}."
        )
    return list(content.sets)


def _view(
    origin: Origin, satellite_longitude_deg: float | None, pointing_deg: tuple[float, float] | None
) -> View:
    names = (
        "satellite.longitude_deg and beams.centre (satellite_longitude_deg= and pointing_deg= in Python, "
        "--satellite-longitude-deg and --pointing-deg for inspect)"
    )
    if satellite_longitude_deg is None or pointing_deg is None:
        raise origin.error(
            f"a GRASP grid holds directions. Say where the antenna is and points, with {names}."
        )
    view = View(satellite_longitude_deg, pointing_deg)
    if (
        np.shape(pointing_deg) != (2,)
        or abs(pointing_deg[0]) > 90
        or np.isnan(view.sight(*np.array(pointing_deg))).any()
    ):
        raise origin.error(
            f"{pointing_deg} is no latitude and longitude that the satellite sees. Check {names}."
        )
    origin.notice(
        f"the antenna's axis is taken to point at {pointing_deg[0]:g}, {pointing_deg[1]:g} from "
        f"{satellite_longitude_deg:g} degrees east, with y towards north and x towards west"
    )
    return view


def _read_folder(
    source: "str | os.PathLike[str]", pick: Pick, options: Options
) -> tuple[list[Pattern | FieldSet], Origin, list[Origin]]:
    folder = Origin(tidy(source), options)
    entries = sorted(Path(source).expanduser().iterdir(), key=lambda entry: _naturally(entry.name))
    files = {
        entry: tidy(found[1])
        for entry in entries
        if entry.is_file() and (found := TABLE_FILE.fullmatch(entry.name))
    }
    if not files:
        for cut in (entry for entry in entries if entry.suffix.lower() == ".cut"):
            load(cut, options, has_coordinates)  # Its refusal says what it is.
        raise folder.error(
            "the folder holds no .txt, .csv, .tsv, .dat, .grd, .xlsx or .parquet file of a beam."
        )
    if others := [quote(entry.name) for entry in entries if entry not in files and entry.name[0] != "."]:
        folder.notice(f"left out {some(others)} as not a beam's file")
    paths, names = list(files), numbered(files.values())
    chosen = _picked(names, pick, folder)
    beams, origins = [], []
    for at in chosen:
        content = load(paths[at], options, has_coordinates)
        beam, *more = _beams(content, None, one_beam=True)
        if more:
            raise content.origin.error(
                "it holds several beams, and a folder has a file a beam. Name this file alone."
            )
        check_cells(folder, (beam.gain_dbi if isinstance(beam, Pattern) else beam.field).size, len(chosen))
        beam.name = names[at]
        beams.append(beam)
        origins.append(content.origin)
    return beams, folder, origins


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
