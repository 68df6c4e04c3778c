"""A file's bytes, unpacked, within the limits on size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from fairbeam.traces.tables.table import Origin

MAX_BYTES = 500_000_000
MAX_NESTED_BYTES = 100_000_000  # JSON, XML and workbooks, which become Python objects cell by cell
MAX_CELLS = 60_000_000
MAX_NESTED_CELLS = 20_000_000
MAX_COLUMNS = 20_000

PACKERS = {b"\x1f\x8b": ("gzip", gzip), b"BZh91AY": ("bzip2", bz2), b"\xfd7zXZ\x00": ("xz", lzma)}
ZIP = b"PK\x03\x04"


def check_bytes(origin: Origin, size: int, *, nested: bool = False) -> None:
    limit = MAX_NESTED_BYTES if nested else MAX_BYTES
    if size > limit:
        raise origin.error(
            f"too large: the limit {'for JSON, XML and workbooks ' * nested}is {limit / 1e6:g} MB, packed or "
            f"unpacked. {'Save it as CSV or Parquet' if nested else 'Export fewer rows or columns'}."
        )


def check_cells(origin: Origin, rows: int, columns: int, *, nested: bool = False) -> None:
    limit = MAX_NESTED_CELLS if nested else MAX_CELLS
    if rows * columns > limit or columns > MAX_COLUMNS:
        raise origin.error(
            f"too large: {rows:,} rows by {columns:,} columns, and the limit is {limit:,} cells in "
            f"{MAX_COLUMNS:,} columns, empty ones included. Export fewer rows or columns."
        )


def read_bytes(path: Path, origin: Origin) -> tuple[bytes, str]:
    """The content, and the name of the packing that was taken off, if any."""
    if path.is_dir():
        raise origin.error("this is a folder; name one file in it.")
    try:
        check_bytes(origin, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else _read_within_limit(file, origin)
    except FileNotFoundError:
        raise origin.error("no such file. Check the path.") from None
    except OSError as error:
        raise origin.error(f"cannot be read: {error.strerror}.") from None
    try:
        return _unpack(data, origin)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise origin.error(
            f"the archive is damaged or cut short ({error}). Copy or export it again."
        ) from None


def _unpack(data: bytes, origin: Origin) -> tuple[bytes, str]:
    for magic, (packing, module) in PACKERS.items():
        if data.startswith(magic):
            with module.open(io.BytesIO(data)) as stream:
                return _read_within_limit(stream, origin), packing
    if not data.startswith(ZIP):
        return data, ""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            return data, ""
        files = [name for name in names if not name.endswith("/") and not name.startswith("__MACOSX")]
        files = [name for name in files if name.lower().endswith(".kml")] or files  # KMZ, with its icons.
        if len(files) != 1:
            raise origin.error(f"the archive holds {len(files)} files. Unpack it, and name the one to read.")
        check_bytes(origin, archive.getinfo(files[0]).file_size)
        if archive.getinfo(files[0]).header_offset < 0:
            raise zipfile.BadZipFile("its start is missing")
        return archive.read(files[0]), "zip"


def _read_within_limit(stream: io.BufferedIOBase, origin: Origin) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 22):
        content.write(block)
        check_bytes(origin, content.tell())
    return content.getvalue()
