from pathlib import Path
from shutil import copy

import pytest

from tests.simulator.conftest import cli

__all__ = ["cli"]


@pytest.fixture
def fragile(tmp_path):
    """The name of a one-file plugin that fails as its options say."""
    return f"{copy(Path(__file__).with_name('fragile.py'), tmp_path)}:Fragile"
