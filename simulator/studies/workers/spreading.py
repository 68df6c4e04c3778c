"""Picks the pool that `workers` and `cluster` ask for."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from numbers import Integral

from fairbeam.simulator.studies.workers.cluster import ClusterPool
from fairbeam.simulator.studies.workers.pools import Pool, ProcessPool
from fairbeam.simulator.world.inputs import Inputs

MAX_WORKERS = 1024


def check_spread(workers: int, cluster: object, plugins: list[object], inputs: Inputs) -> None:
    if not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise ValueError(f"workers must be a whole number from 1 to {MAX_WORKERS:,}, not {workers!r}")
    if cluster is not None and workers != 1:
        raise ValueError("--workers starts local processes and --cluster uses a cluster's; give only one")
    if cluster is not None or workers != 1:
        import cloudpickle

        sent = [("a scheduler", plugins, "name it as file.py:Class")]
        sent += [(f"the {name}", value, "give a frame") for name, value in inputs.given().items()]
        for what, value, mend in sent:
            try:
                cloudpickle.dumps(value)
            except Exception as error:
                raise ValueError(f"{what} object cannot be sent to the workers ({error}); {mend}") from error


@contextmanager
def open_pool(workers: int, cluster: object, *, sampled: bool = False) -> Iterator[Pool]:
    """Sampled runs take turns in this process, and each spreads its windows over the workers."""
    local = Pool() if workers == 1 else ProcessPool(workers)
    with closing(local if cluster is None else ClusterPool(cluster)) as pool:
        if sampled and type(pool) is not Pool:
            here = Pool()
            here.sharing.spread = pool.spread
            yield here
        else:
            yield pool
