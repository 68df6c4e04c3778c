"""The options that every simulating function takes: its folder, its workers and the caller's own inputs."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import wraps
from numbers import Integral
from pathlib import Path
from typing import Any, TypedDict, TypeVar, cast

from fairbeam.simulator.engine.interruptions import interruptible
from fairbeam.simulator.progress import Progress, reporting_progress
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.studies.workers.cluster import ClusterPool
from fairbeam.simulator.studies.workers.pools import Pool, ProcessPool
from fairbeam.simulator.studies.workers.transport import require_sendable
from fairbeam.simulator.world.inputs import Inputs

MAX_WORKERS = 1024
_DEFAULTS = {"resume": False, "force": False, "workers": 1}  # The others are None.

Function = TypeVar("Function", bound=Callable[..., Any])


class ReplayOptions(TypedDict, total=False):
    """The keyword arguments of `replay`: those of `RunOptions` but `resume`, `workers` and `cluster`."""

    out: str | Path | None
    force: bool
    progress: Progress | bool | None
    sites: Any
    weather: Any
    traffic: Any
    channel: Any


class RunOptions(ReplayOptions, total=False):
    """The keyword arguments that `simulate`, `compare`, `sweep` and `capacity` share.

    Attributes
    ----------
    out : str or Path, optional
        The folder for the results. Without it they stay in memory.
    resume : bool, default False
        Continue the work that `out` holds.
    force : bool, default False
        Replace the results that `out` holds.
    progress : bool or callable, optional
        True shows a progress bar. A function is called as ``progress(done, total)``.
    workers : int, default 1
        The number of local processes. They share a study's runs, or a sampled run's windows.
    cluster : dask.distributed.Client or str, optional
        A Dask cluster, or its scheduler's address, to use in place of local processes.
    sites : DataFrame, optional
        The terminals, as `read_sites` returns them.
    weather : DataFrame or object, optional
        Fades as `read_fades` returns them, or an object whose ``advance(steps)`` gives (steps, N) dB.
    traffic : DataFrame or object, optional
        Bit/s as `read_traffic` returns them, or an object whose ``advance(steps)`` gives (steps, N) bits.
    channel : ndarray, shape (N, B), optional
        The clear-sky channel from B feeds to N terminals, in units of the noise.
    """

    resume: bool
    workers: int
    cluster: object


def listing_options(function: Function) -> Function:
    """Spell out a function's ``**options`` in its signature and its help, and refuse any other keyword."""
    own = inspect.signature(function)
    *parameters, options = own.parameters.values()
    types = options.annotation.__args__[0].__annotations__
    parameters += [
        inspect.Parameter(name, options.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=annotation)
        for name, annotation in types.items()
    ]
    signature = own.replace(parameters=parameters)

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if unknown := [name for name in keywords if name not in signature.parameters]:
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        return function(*arguments, **keywords)

    entries = re.findall(r"^(\w+)( : .*\n.*)", inspect.getdoc(RunOptions) or "", re.MULTILINE)
    shared = [name + text for name, text in entries if name in types]
    checked.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Other Parameters", "-" * 16, *shared])
    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)


class Execution:
    """The options of one call, checked, with their defaults filled in."""

    def __init__(self, options: Mapping[str, Any], progress: Progress) -> None:
        given = (_DEFAULTS | dict(options)).get
        out: Any = given("out")
        self.folder, self.progress = None if out is None else Path(out), progress
        self.resume, self.force = bool(given("resume")), bool(given("force"))
        self.inputs = Inputs(given("sites"), given("weather"), given("traffic"), given("channel"))
        self._workers, self._cluster = checked_workers(given("workers")), given("cluster")
        self.is_parallel = self._workers != 1 or self._cluster is not None
        if self._workers != 1 and self._cluster is not None:
            raise ValueError(
                f"{option('workers')} starts local processes and {option('cluster')} uses a cluster's; "
                "give only one"
            )
        if self.resume and self.folder is None:
            raise ValueError(f"{option('resume', True)} needs {option('out')}, the folder to continue")

    @contextmanager
    def pool(self, plugins: list[object], *, sampled: bool) -> Iterator[Pool]:
        """Sampled runs take turns in this process, and each spreads its windows over the workers."""
        here = Pool()
        if not self.is_parallel:
            yield here
            return
        require_sendable(plugins, self.inputs)
        workers = ProcessPool(self._workers) if self._cluster is None else ClusterPool(self._cluster)
        with closing(workers):
            here.sharing.spread = workers.spread
            yield here if sampled else workers


@contextmanager
def executing(activity: str, options: Mapping[str, Any]) -> Iterator[Execution]:
    """What every entry point opens. `activity` labels the progress bar."""
    with interruptible(), reporting_progress(options.get("progress"), activity) as progress:
        yield Execution(options, progress)


def checked_workers(workers: Any) -> int:
    if not isinstance(workers, Integral) or not 1 <= int(workers) <= MAX_WORKERS:
        raise ValueError(
            f"{option('workers')} must be a whole number from 1 to {MAX_WORKERS:,}, not {workers!r}"
        )
    return int(workers)
