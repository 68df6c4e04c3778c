"""The built-in schedulers get nothing that a plugin does not."""

import ast
import importlib
from pathlib import Path

import pytest

import fairbeam.schedulers

ROOT = Path(fairbeam.schedulers.__file__).resolve().parent
PUBLIC = ["fairbeam.schedulers", "fairbeam.schedulers.blocks", "fairbeam.schedulers.blocks.kernels"]


def nodes_of(name):
    files = [ROOT / f"{name}.py"] if (ROOT / f"{name}.py").exists() else (ROOT / name).glob("*.py")
    return [node for path in files for node in ast.walk(ast.parse(path.read_text()))]


@pytest.mark.parametrize(
    "name", ["jopd", "oma", "jopdt", "joint", "drain", "least_squares", "tdm", "pf", "rsma"]
)
def test_a_built_in_uses_only_public_names(name):
    nodes = nodes_of(name)
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and "fairbeam" in node.module]
    assert imports
    for node in imports:
        if not node.module.startswith((f"fairbeam.schedulers.{name}.", "fairbeam.channels.arrays")):
            assert node.module in PUBLIC
            assert {alias.name for alias in node.names} <= set(importlib.import_module(node.module).__all__)
    whole_modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [module for module in whole_modules if module.startswith("fairbeam")]
    private = [node for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]
    assert {ast.unparse(node.value) for node in private if node.attr != "_replace"} <= {"self", "super()"}
