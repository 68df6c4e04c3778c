import ast
import importlib
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["channels", "traces", "schedulers", "simulator"]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", PACKAGES[:3])
def test_only_the_simulator_imports_a_sibling(package):
    names = {name for path in (ROOT / package).rglob("*.py") for name in imported_by(path)}
    assert {name.split(".")[1] for name in names if name.startswith("fairbeam.")} == {package}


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
