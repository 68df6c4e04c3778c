"""Opens the place for a run's results, once it is known that they will fit."""

import errno
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairbeam.simulator.results.folder import locked
from fairbeam.simulator.results.tables import SCHEMAS
from fairbeam.simulator.results.writer import FolderWriter, MemoryWriter, Writer
from fairbeam.simulator.scenario.limits import require_memory

logger = logging.getLogger(__name__)

# Measured in the default scenario. A terminal's row takes half as much again if it sums many periods.
_ROW_BYTES_ON_DISK = {
    "periods": 75,
    "beams": 60,
    "terminals": 33,
    "transmissions": 50,
    "steps": 14,
    "gateways": 4,
}
_MUCH_DISK_GB = 1.0


@contextmanager
def writing(folder: Path | None, rows: dict[str, int], *, sampled: bool = False) -> Iterator[Writer]:
    """`rows` is how long each growing table will be, or 0 if the run has none."""
    growing = [name for name, count in rows.items() if count]
    if folder is None:
        require_memory(
            # Once as they are recorded, and again as frames.
            2 * 8 * sum(count * len(SCHEMAS[name]) for name, count in rows.items()),
            f"the results ({sum(rows.values()):,} rows)",
            "write them to a folder with out=, lengthen output.terminal_interval, or pass tables=False",
        )
        yield MemoryWriter(growing, sampled)
        return
    with locked(folder):
        try:
            yield FolderWriter(folder, growing, sampled)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            mend = f"Make room on the disk, then go on from the last checkpoint with --out {folder} --resume"
            raise OSError(error.errno, f"cannot write to {folder}: {error.strerror}. {mend}") from error


def disk_gb(rows: dict[str, int]) -> float:
    return sum(count * _ROW_BYTES_ON_DISK[name] for name, count in rows.items()) / 1e9


def warn_of_much_disk(folder: Path, needed_gb: float) -> None:
    free_gb = shutil.disk_usage(next(filter(Path.exists, (folder, *folder.absolute().parents)))).free / 1e9
    if needed_gb > min(free_gb, _MUCH_DISK_GB):
        logger.warning(
            f"The results will take about {needed_gb:,.2f} GB, and the disk has {free_gb:,.2f} GB free. "
            "A longer output.terminal_interval, or sampling, makes them smaller."
        )
