"""The weather alone, written to a file block by block."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from fairbeam import channels
from fairbeam.simulator.results.files import replacing
from fairbeam.simulator.results.tables import TIME, make_table, times_us
from fairbeam.simulator.scenario import Scenario
from fairbeam.simulator.scenario.limits import MAX_TABLE_ROWS, require_at_most
from fairbeam.simulator.scenario.quantities import in_own_unit
from fairbeam.simulator.world.sites import require_elevation
from fairbeam.simulator.world.sources import align, fit_weather

_LOWEST_M, _HIGHEST_M = -450, 8850  # the shore of the Dead Sea, and Everest
_BLOCK_VALUES = 2**19
_MOST_BLOCK_ROWS = 2**16


def parse_site(text: str) -> tuple[float, float, float]:
    """Latitude, longitude and height, which is NaN if the map's is to be used."""
    try:
        north, east, *height = text.split(",")
        latitude_deg, longitude_deg = float(north), float(east)
        [height_m] = [float(in_own_unit("height_m", part)) for part in height] or [np.nan]
    except ValueError:
        raise ValueError(
            f"--site {text} is not LAT,LON or LAT,LON,HEIGHT_M, such as 45.4,9.5 or -33.9,18.4,25"
        ) from None
    if height and not _LOWEST_M <= height_m <= _HIGHEST_M:
        raise ValueError(
            f"--site {text} has a height that cannot be metres; give {_LOWEST_M} to {_HIGHEST_M:,}"
        )
    if not (-90 <= latitude_deg <= 90 and -180 <= longitude_deg <= 360):
        raise ValueError(f"--site {text} is out of range: latitude is -90 to 90, and longitude -180 to 360")
    return latitude_deg, longitude_deg, height_m


def write_weather(
    scenario: Scenario,
    sites: Sequence[tuple[float, float, float]],
    path: Path,
    progress: Callable[[int, int], None],
) -> list[tuple[str, float, float, float]]:
    """Write a row for each period, and return each column's name, elevation, mean fade and worst fade."""
    suffix = path.suffix.lower()
    if suffix not in (".parquet", ".csv") or path.is_dir():
        raise ValueError(f"--out {path} must be a file whose name ends in .parquet or .csv")
    steps, places, start = scenario.periods, [site[:2] for site in sites], align(scenario, {})[0]
    require_at_most(steps * len(places), MAX_TABLE_ROWS, "fades", "shorten --duration or lengthen --step")
    latitude, longitude, height_m = np.array(sites).T
    elevation = channels.elevation_deg(latitude, longitude, scenario.satellite.longitude_deg)
    labels = [f"{north:g},{east:g}" for north, east in places]
    require_elevation(labels, elevation, "leave the site out, or --set satellite.longitude_deg nearer to it")
    dish_m, gain_dbi = scenario.terminals.dish_m, scenario.terminals.gain_dbi
    if dish_m:
        gain_dbi = float(channels.dish_gain_dbi(dish_m, scenario.satellite.frequency_ghz))
    weather = fit_weather(scenario, start, np.stack([latitude, longitude, elevation]), height_m, gain_dbi)

    names = _column_names(places)
    schema = pa.schema([("time", TIME), *((name, pa.float64()) for name in names)])
    block = int(np.clip(_BLOCK_VALUES // len(places), 1024, _MOST_BLOCK_ROWS))
    sum_db, worst_db = np.zeros(len(places)), np.zeros(len(places))
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        writer = (
            pa.csv.CSVWriter(file, schema)
            if suffix == ".csv"
            else pq.ParquetWriter(file, schema, use_dictionary=False)
        )
        with writer:
            for first in range(0, steps, block):
                rows = np.arange(first, min(first + block, steps))
                fade_db, _ = weather.advance(len(rows))
                columns = dict(zip(names, fade_db.T, strict=True))
                writer.write_table(
                    make_table(schema, columns | {"time": times_us(start, scenario.period, rows)})
                )
                sum_db += fade_db.sum(axis=0)
                worst_db = np.maximum(worst_db, fade_db.max(axis=0))
                progress(first + len(rows), steps)
    return list(zip(names, elevation, sum_db / steps, worst_db, strict=True))


def _column_names(places: Sequence[tuple[float, float]]) -> list[str]:
    """Such as 45.4N_9.5E_db. No name starts with a minus, which a spreadsheet would take for a formula."""
    stems = [f"{abs(north):g}{'NS'[north < 0]}_{abs(east):g}{'EW'[east < 0]}" for north, east in places]
    seen: Counter[str] = Counter()
    names = []
    for stem in stems:
        seen[stem] += 1
        names.append(f"{stem}_db" if seen[stem] == 1 else f"{stem}_{seen[stem]}_db")
    return names
