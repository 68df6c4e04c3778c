"""MkDocs hooks that write the API and command-line references from the code."""

import atexit
import inspect
import re
import reprlib
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import griffe
from mkdocs.plugins import event_priority
from typer.testing import CliRunner

from fairbeam.simulator.cli.app import build_app

ROOT = Path(__file__).parents[2]


class LiteralTypes(griffe.Extension):
    """Keeps a parameter's type as it is written.

    griffe would parse it as Python, and show the first of a set of choices as the default. A leading
    zero-width space prevents both.
    """

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^([\w*, ]+ : )(?!optional$)", "\\1\u200b", obj.docstring.value)


@event_priority(100)
def on_config(config):
    """mkdocstrings cannot follow an editable install, so it reads a copy of the four packages."""
    copy = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, copy)
    for package in ("channels", "traces", "schedulers", "simulator"):
        shutil.copytree(
            ROOT / package, copy / "fairbeam" / package, ignore=shutil.ignore_patterns("*.py[ic]")
        )
    (copy / "fairbeam" / "__init__.py").touch()
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [str(copy)]


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"<!-- api: (\S+) -->", lambda found: api(found[1]), markdown)
    markdown = re.sub("<!-- commands -->", commands, markdown)
    return re.sub(r"\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)", _outside_link, markdown)


def api(module_name):
    """A mkdocstrings block for each name in the module's `__all__`."""
    module = import_module(module_name)
    blocks, constants = [], []
    for name in module.__all__:
        value = inspect.unwrap(getattr(module, name))
        if inspect.ismodule(value):
            continue  # It has a section of its own.
        if not callable(value):
            constants.append(f"`{name} = {reprlib.repr(value)}`")
        elif value.__name__ != name:
            blocks.append(f"### `{name}`\n\nAnother name for `{value.__name__}`.")
        else:  # A name that is imported lazily can only be found where it is defined.
            blocks.append(f"::: {value.__module__}.{name}")
    if constants:
        blocks.append(f"### Constants\n\n{', '.join(constants)}")
    return "\n\n".join(blocks)


def commands(_):
    """A section for each command, with exactly what its --help prints."""
    app, sections = build_app(), []
    for name in (command.name for command in app.registered_commands):
        shown = CliRunner().invoke(app, [name, "--help"], prog_name="fairbeam", terminal_width=100)
        sections.append(f"## fairbeam {name}\n\n```text\n{shown.output}```")
    return "\n\n".join(sections)


def _outside_link(link):
    """A file outside docs/ is not in the site, so give its path. A broken link is left to fail the build."""
    return f"{link[1]} (`{link[2]}` in the source)" if (ROOT / link[2]).exists() else link[0]
