from pathlib import Path
from shutil import copy
from types import SimpleNamespace

import pytest

from fairbeam.simulator.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def fragile(tmp_path):
    """The name of a one-file plugin that fails as its options say."""
    return f"{copy(Path(__file__).parent / 'studies' / 'fragile.py', tmp_path)}:Fragile"
