"""The manual's site builds strictly, covers every public name, and can be searched without a network."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import ismodule
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PUBLIC = [
    *("simulator", "simulator.analysis", "simulator.analysis.plots", "simulator.env", "channels", "traces"),
    *(
        "channels.kernels",
        "schedulers",
        "schedulers.blocks",
        "schedulers.blocks.kernels",
        "schedulers.checks",
    ),
]


def public_names():
    modules = [import_module(f"fairbeam.{name}") for name in PUBLIC]
    return [(name, getattr(module, name)) for module in modules for name in module.__all__]


def test_every_public_function_and_class_has_a_docstring():
    assert [name for name, value in public_names() if callable(value) and not value.__doc__] == []


def test_the_site(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr

    api = (tmp_path / "api.html").read_text(encoding="utf-8")
    shown = {
        *re.findall(r'<h3 id="(?:[\w.]+\.)?(\w+)"', api),
        *re.findall(r"<code>(\w+)(?: = |</code><a)", api),
    }
    assert [name for name, value in public_names() if name not in shown and not ismodule(value)] == []
    assert "--clear-sky-db" in (tmp_path / "cli.html").read_text(encoding="utf-8")
    assert_search_works_offline(tmp_path)


def assert_search_works_offline(site):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        page, faults = browser.new_page(offline=True), []
        page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto((site / "index.html").as_uri())
        page.get_by_label("Search", exact=True).first.press_sequentially("EIRP")
        page.wait_for_selector(".md-search-result__link[href*='glossary.html']", timeout=120_000)
        assert not faults
