import importlib
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest
from importlinter.cli import lint_imports

ROOT = Path(__file__).parents[1]
PACKAGES = ["channels", "traces", "schedulers", "simulator"]


def test_the_folders_import_each_other_in_order(monkeypatch):
    monkeypatch.setattr("logging.config.dictConfig", lambda settings: None)  # It would silence our loggers.
    assert lint_imports(str(ROOT / ".importlinter"), no_cache=True) == 0


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*(f"fairbeam.{package}" for package in PACKAGES), cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # Scenario.check() is the one exception, which .importlinter lists too.
    imports["fairbeam.simulator.scenario.model"].remove("fairbeam.simulator.world.preparation")
    assert len(list(TopologicalSorter(imports).static_order())) > 100


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.suffix in (".py", ".toml")
    ]
    folders = {path.parent.relative_to(ROOT) for path in files}
    assert set(listed) == {".".join(["fairbeam", *folder.parts]) for folder in folders}


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_exist_and_are_typed(package):
    module = importlib.import_module(f"fairbeam.{package}")
    assert module.__all__
    assert [name for name in module.__all__ if not hasattr(module, name)] == []
    assert Path(module.__file__).with_name("py.typed").exists()
