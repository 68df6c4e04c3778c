"""The manual's Python examples run, its commands exist, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from fairbeam.simulator.cli import main
from fairbeam.simulator.cli.app import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def page_name(page):
    return page.name


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=page_name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=page_name)
def test_commands_and_their_options_exist(page, capsys):
    script = "".join(blocks(page, "sh")).replace("\\\n", " ")
    for line in re.findall(r"(?:^|[ /])fairbeam ([^&\n]*)", script, re.MULTILINE):
        command, *words = shlex.split(line, comments=True)
        with pytest.raises(SystemExit) as stop:
            main([command, "--help"])
        assert stop.value.code == 0, line
        known = re.findall(r"--[a-z-]+", capsys.readouterr().out)
        assert {word for word in words if word.startswith("--")} <= set(known), line


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_no_table_is_empty(page):
    assert not re.findall(r"^.*\n\|[-:|]+\|$(?!\n\|)", page.read_text(encoding="utf-8"), re.MULTILINE)


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    assert {page.name for page in PAGES[1:] if f"({page.name})" not in index} == {"index.md"}
    assert "(docs/index.md)" in PAGES[0].read_text(encoding="utf-8")


def test_ci_runs_the_readme_s_test_command():
    command = next(line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if "-m pytest" in line)
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_table_of_commands_is_complete():
    listed = re.findall(r"^\| `fairbeam (\S+)`", (ROOT / "docs" / "cli.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(command.name for command in build_app().registered_commands)
