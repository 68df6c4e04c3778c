"""Each site's long-term statistics: fitted once, in a child process, and then kept on disk."""

import hashlib
import io
import logging
import os
import subprocess
import sys
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

import numpy as np

from fairbeam.channels.arrays import Floats
from fairbeam.channels.cache_folder import cache_folder

logger = logging.getLogger(__name__)

MOST_CACHED_FILES = 2000  # one for each set of sites; the least recently used go first

# The parent's import path comes last, so that a user's own files cannot hide the modules that itur needs.
_CHILD = "import sys; sys.path += sys.argv[1:]; from fairbeam.channels.weather.itu_fit import main; main()"


def _absent() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class SiteStatistics:
    """The distribution of each term of the fade at N sites. A field is empty unless it was asked for."""

    rain: Floats  # (3, N): probability of any, then mean and deviation of ln dB while there is some
    rain_p618: Floats = field(default_factory=_absent)  # (3, N): that probability, dB at 0.01 %, beta sin(el)
    map_height_m: Floats = field(default_factory=_absent)
    cloud: Floats = field(default_factory=_absent)  # as `rain`
    cloud_curve_db: Floats = field(default_factory=_absent)  # a row for each of CLOUD_CURVE_PERCENTS
    cloud_cap_db: Floats = field(default_factory=_absent)
    vapour_scale_db: Floats = field(default_factory=_absent)  # Weibull lambda
    vapour_exponent: Floats = field(default_factory=_absent)  # Weibull 1 / k
    oxygen_db: Floats = field(default_factory=_absent)
    scintillation_db: Floats = field(default_factory=_absent)  # P.618's sigma
    monthly_rain_mm: Floats = field(default_factory=_absent)  # (12, N)
    monthly_celsius: Floats = field(default_factory=_absent)


def site_statistics(
    sites_deg: Floats,
    frequency_ghz: float,
    *,
    tilt_deg: float = 45.0,
    total: bool = False,
    seasons: bool = False,
    height_m: Floats | float = np.nan,
    dish_diameter_m: Floats | float = 0.75,
    singly: bool = False,
) -> SiteStatistics:
    """Statistics for rows (3, N) of latitude, longitude and elevation. A tilt of 45 is circular.

    The last bits of a fit depend on the part of each map that is read. With `singly`, which is slower, they
    do not depend on the other sites.
    """
    rows = np.broadcast_arrays(*sites_deg, height_m, dish_diameter_m if total else 0)
    sites, settings = (
        np.array(rows, dtype=float),
        np.array([frequency_ghz, tilt_deg, total, seasons, singly], dtype=float),
    )
    path = cache_folder() / "sites" / f"{_cache_key(sites, settings)}.npz"
    # Whatever is wrong with a cached file, fitting again repairs it. Its checksums catch any damage.
    with suppress(Exception):
        statistics = _unpack(path.read_bytes(), sites_deg)
        with suppress(OSError):
            os.utime(path)
        return statistics
    logger.info("Fitting the ITU-R weather statistics of %d site(s) for the first time.", sites_deg.shape[1])
    request = io.BytesIO()
    np.savez(request, sites=sites, settings=settings)
    packed = _fit_in_child(request.getvalue())
    statistics = _unpack(packed, sites_deg)
    _store(path, packed)
    return statistics


def _cache_key(sites: Floats, settings: Floats) -> str:
    digest = hashlib.sha256(settings.tobytes() + sites.tobytes() + metadata.version("itur").encode())
    for source in ("itu_fit.py", "itu_maps.py"):
        digest.update(Path(__file__).with_name(source).read_bytes())
    return digest.hexdigest()[:32]


def _unpack(packed: bytes, sites_deg: Floats) -> SiteStatistics:
    with np.load(io.BytesIO(packed)) as archive:
        fields = dict(archive)
    for name, values in fields.items():
        known = np.isfinite(values).reshape(-1, sites_deg.shape[1]).all(axis=0)
        if not known.all():
            latitude, longitude, _ = sites_deg[:, np.argmin(known)]
            raise ValueError(
                f"the ITU-R maps give no {name} at {latitude:g}, {longitude:g}; "
                "move that site or use another weather model"
            )
    return SiteStatistics(**fields)


def _fit_in_child(request: bytes) -> bytes:
    # Not multiprocessing: that fails in daemonic workers, and reruns scripts that lack a __main__ guard.
    child = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD, *map(str, sys.path)],
        input=request,
        capture_output=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1] if lines else f"exit status {child.returncode}"
        raise ChildProcessError(
            f"fitting the sites' weather failed ({cause}); check that itur is installed and 300 MB are free"
        )
    return child.stdout


def _store(path: Path, packed: bytes) -> None:
    # Renaming is atomic, so processes that fill the cache at once never see half a file.
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(packed)
        draft.replace(path)
    except OSError as error:
        logger.warning(
            "Cannot keep the sites' statistics in %s (%s), so the next run fits them again. "
            "Set FAIRBEAM_CACHE_DIR to a folder that you can write.",
            path.parent,
            error.strerror,
        )
    with suppress(OSError):  # another process may be pruning too
        draft.unlink(missing_ok=True)
        ours = [*path.parent.glob("[0-9a-f]" * 32 + ".npz"), *path.parent.glob("[0-9a-f]" * 32 + ".*.part")]
        if len(ours) > MOST_CACHED_FILES:
            for stale in sorted(ours, key=lambda file: file.stat().st_mtime)[:-MOST_CACHED_FILES]:
                stale.unlink()
