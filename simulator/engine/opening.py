"""Opens a run: checks that its results will fit, builds its world, and locks its folder."""

import errno
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairbeam.simulator.engine.compiling import announcing_compilation
from fairbeam.simulator.results.folder import check_destination, locked
from fairbeam.simulator.results.tables import SCHEMAS
from fairbeam.simulator.results.writer import FolderWriter, MemoryWriter, Writer
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.scenario.limits import require_memory
from fairbeam.simulator.world.preparation import Setup
from fairbeam.simulator.world.world import World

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
def open_run(
    setup: Setup,
    folder: Path | None,
    *,
    resume: bool = False,
    force: bool = False,
    tables: bool = True,
    replayed: range | None = None,
) -> Iterator[tuple[World, Writer]]:
    """The world and the writer of a run, or of a replay of the periods `replayed`."""
    require_tables_for(folder, tables)
    rows, sampled = setup.table_rows(replayed) if tables else {}, setup.scenario.sampled and not replayed
    growing = [name for name, count in rows.items() if count]
    if folder:
        check_destination(folder, resume=resume, force=force)
        warn_of_much_disk(folder, disk_gb(rows))
    else:
        require_memory(
            # The rows are held once as they are recorded, and again as frames.
            2 * 8 * sum(count * len(SCHEMAS[name]) for name, count in rows.items()),
            f"the results ({sum(rows.values()):,} rows)",
            "write them to a folder with out=, lengthen output.terminal_interval, or pass tables=False",
        )
    with announcing_compilation():
        world = World(setup)
        if folder is None:
            yield world, MemoryWriter(growing, sampled)
            return
        with locked(folder), _explaining_a_full_disk(folder):
            # Another run may have written to the folder before this one had the lock.
            check_destination(folder, resume=resume, force=force)
            yield world, FolderWriter(folder, growing, sampled)


def require_tables_for(folder: Path | None, tables: bool) -> None:
    if folder and not tables:
        raise ValueError("a run that is written to a folder has all its tables; leave out `out` or `tables`")


@contextmanager
def _explaining_a_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            error.errno,
            f"cannot write to {folder}: {error.strerror}. Make room on the disk, then go on from the last "
            f"checkpoint with {option('out', folder)} {option('resume', True)}",
        ) from error


def disk_gb(rows: dict[str, int]) -> float:
    return sum(count * _ROW_BYTES_ON_DISK[name] for name, count in rows.items()) / 1e9


def warn_of_much_disk(folder: Path, needed_gb: float) -> None:
    free_gb = shutil.disk_usage(next(filter(Path.exists, (folder, *folder.absolute().parents)))).free / 1e9
    if needed_gb > min(free_gb, _MUCH_DISK_GB):
        logger.warning(
            f"The results will take about {needed_gb:,.2f} GB, and the disk has {free_gb:,.2f} GB free. "
            "A longer output.terminal_interval, or sampling, makes them smaller."
        )
