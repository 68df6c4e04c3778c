"""Picks the pool that `workers` and `cluster` ask for."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from numbers import Integral

from fairbeam.simulator.studies.workers.cluster import ClusterPool
from fairbeam.simulator.studies.workers.pools import Pool, ProcessPool

MAX_WORKERS = 1024


def check_spread(workers: int, cluster: object, plugins: list[object]) -> None:
    if not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise ValueError(f"workers must be a whole number from 1 to {MAX_WORKERS:,}, not {workers!r}")
    if cluster is not None and workers != 1:
        raise ValueError("--workers starts local processes and --cluster uses a cluster's; give only one")
    if cluster is not None or workers != 1:
        import cloudpickle

        try:
            cloudpickle.dumps(plugins)
        except Exception as error:
            raise ValueError(
                f"a scheduler object cannot be sent to the workers ({error}); name it as file.py:Class"
            ) from error


@contextmanager
def open_pool(workers: int, cluster: object) -> Iterator[Pool]:
    local = Pool() if workers == 1 else ProcessPool(workers)
    with closing(local if cluster is None else ClusterPool(cluster)) as pool:
        yield pool
