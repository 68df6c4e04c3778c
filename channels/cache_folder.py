"""Where compiled kernels and the sites' statistics are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("FAIRBEAM_CACHE_DIR") or platformdirs.user_cache_dir("fairbeam"))


def kernel_folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"
