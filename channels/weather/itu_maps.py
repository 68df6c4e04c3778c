"""Make `itur` read only the part of each ITU-R map that it is asked about.

Left alone it keeps whole-world maps with their coordinates, which takes seconds and over 500 MB. This
alters `itur` for the process, so only the short-lived one that fits sites uses it.
"""

import sys
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fairbeam.channels.arrays import Floats

Interpolator = Callable[[Floats], Floats]

_MARGIN_CELLS = 5  # bicubic interpolation reaches two cells, and itur trims two more to check the grid


def read_maps_in_part() -> None:
    import itur.utils

    folder = Path(itur.utils.dataset_dir)

    def load_data_interpolator(
        path_lat: str,
        path_lon: str,
        path_data: str,
        interp_fcn: Callable[..., Interpolator],
        flip_ud: bool = True,
    ) -> Interpolator:
        def interpolate(points_deg: Floats) -> Floats:
            (first, second), rows = _read_rows(folder / path_lat, slice(0, 2))
            latitude = first[0] + (second[0] - first[0]) * np.arange(rows)
            longitude = _read_rows(folder / path_lon, slice(0, 1))[0][0]
            band, columns = _span(latitude, points_deg[:, 0]), _span(longitude, points_deg[:, 1])
            values = _read_rows(folder / path_data, band, columns)[0]
            latitudes, longitudes = np.broadcast_arrays(latitude[band, None], longitude[columns])
            if flip_ud:
                latitudes, values = latitudes[::-1], values[::-1]
            return interp_fcn(latitudes, longitudes, values)(points_deg)

        return interpolate

    for name, module in list(sys.modules.items()):
        if name.startswith("itur.models.") and hasattr(module, "load_data_interpolator"):
            vars(module)["load_data_interpolator"] = load_data_interpolator


def _span(axis: Floats, values: Floats) -> slice:
    ends = [int(np.abs(axis - end).argmin()) for end in (values.min(), values.max())]
    start = np.clip(min(ends) - _MARGIN_CELLS, 0, len(axis) - 2 * _MARGIN_CELLS)
    return slice(start, np.clip(max(ends) + _MARGIN_CELLS + 1, 2 * _MARGIN_CELLS, len(axis)))


def _read_rows(path: Path, rows: slice, columns: slice = slice(None)) -> tuple[Floats, int]:
    """Part of the table in a .npz file, unpacked no further than needed, and the table's count of rows."""
    with zipfile.ZipFile(path) as archive, archive.open("arr_0.npy") as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            (height, width), by_column, dtype = np.lib.format.read_array_header_1_0(stream)
            if not by_column:
                unpacked = (stream.read(width * dtype.itemsize) for _ in range(rows.stop))
                kept = [row for index, row in enumerate(unpacked) if index >= rows.start]
                return np.array([np.frombuffer(row, dtype)[columns] for row in kept]), height
        stream.seek(0)
        table = np.lib.format.read_array(stream)
        return table[rows, columns].copy(), len(table)
