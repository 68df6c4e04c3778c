"""Finding a scheduler by name. The built-in ones are entry points like any other."""

import difflib
import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from fairbeam.schedulers.contract.plan import Scheduler

GROUP = "fairbeam.schedulers"


def create(name: str, seed: int = 0, **options: Any) -> Scheduler:
    """Make a scheduler from its name.

    Parameters
    ----------
    name : str
        A registered name, `package.module:Class` or `path/to/file.py:Class`.
    seed : int
        Passed on if the class takes a seed.
    **options
        The class's other arguments.

    Returns
    -------
    Scheduler
    """
    factory = load_class(name)
    _refuse_unknown_options(name, factory, options)
    if _accepts(factory, "seed"):
        options["seed"] = seed
    try:
        scheduler = factory(**options)
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        raise ValueError(f"scheduler {name}: {cause}") from error
    if not callable(getattr(scheduler, "schedule", None)):
        raise ValueError(f"scheduler {name} has no method schedule(problem); add one that returns a Plan")
    return scheduler


def available() -> dict[str, str]:
    """List the installed schedulers.

    Returns
    -------
    dict
        Each registered name, with the first line of its class's docstring.
    """
    summaries = {}
    for name in sorted(_registered()):
        try:
            summaries[name] = (inspect.getdoc(load_class(name)) or "").partition("\n")[0]
        except ValueError as error:
            summaries[name] = f"(broken) {error}"
    return summaries


def is_built_in(name: str) -> bool:
    point = _registered().get(name)
    return point is not None and point.module.startswith("fairbeam.")


def _registered() -> dict[str, EntryPoint]:
    return _entry_points(tuple(sys.path))


@cache
def _entry_points(search_path: tuple[str, ...]) -> dict[str, EntryPoint]:
    """Cached for each search path, since a scan of the installed packages takes milliseconds."""
    return {point.name: point for point in entry_points(group=GROUP)}


def load_class(name: str) -> Callable[..., Any]:
    if not isinstance(name, str):
        raise ValueError(f"a scheduler's name must be text, not {name!r}")
    where, colon, attribute = name.rpartition(":")
    if name.endswith(".py"):
        raise ValueError(f"scheduler {name} names a file but no class; write {name}:ClassName")
    if not colon and name not in _registered():
        _entry_points.cache_clear()
        if name not in _registered():
            raise ValueError(
                f"unknown scheduler {name!r}{_suggestion(name, list(_registered()))} Installed: "
                f"{', '.join(sorted(_registered()))}. For your own, write path/to/file.py:Class or "
                "package.module:Class"
            )
    if where.endswith(".py") and not Path(where).is_file():
        raise ValueError(f"scheduler {name}: there is no file {Path(where).absolute()}; check the path")
    try:
        if not colon:
            return _registered()[name].load()
        module = _import_file(Path(where)) if where.endswith(".py") else importlib.import_module(where)
    except Exception as error:
        raise ValueError(f"scheduler {name} cannot be imported: {type(error).__name__}: {error}") from error
    factory = getattr(module, attribute, None)
    if not callable(factory):
        classes = [k for k, v in vars(module).items() if isinstance(v, type) and hasattr(v, "schedule")]
        found = f"it has {', '.join(classes)}" if classes else "define one with a schedule method"
        raise ValueError(f"scheduler {name}: {where} has no class {attribute!r}; {found}")
    return factory


def option_defaults(name: str) -> dict[str, Any]:
    """The options that a scheduler's class names, each with its default, or None if it has none."""
    parameters = inspect.signature(load_class(name)).parameters.values()
    return {
        parameter.name: None if parameter.default is parameter.empty else parameter.default
        for parameter in parameters
        if parameter.name != "seed"
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def takes_option(name: str, option: str) -> bool:
    return _accepts(load_class(name), option)


def _import_file(path: Path) -> ModuleType:
    """Import under a name of its own, so that it shadows nothing and an edit takes effect at once."""
    source = path.read_bytes()
    name = "_fairbeam_plugin_" + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _accepts(factory: Callable[..., Any], option: str) -> bool:
    parameters = inspect.signature(factory).parameters
    return option in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _refuse_unknown_options(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    for option in options:
        if not _accepts(factory, option):
            known = [key for key in inspect.signature(factory).parameters if key != "seed"]
            raise ValueError(
                f"scheduler {name} has no option {option!r}{_suggestion(option, known)} "
                f"Its options: {', '.join(known) or 'none'}"
            )


def _suggestion(word: str, known: list[str]) -> str:
    near = difflib.get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {near[0]!r}?" if near else "."
