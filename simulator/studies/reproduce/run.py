"""Solve the instances, and write the figures and the claims."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import loky
import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from fairbeam.channels.arrays import Floats
from fairbeam.simulator.engine.interruptions import interruptible
from fairbeam.simulator.results.files import replacing, write_text
from fairbeam.simulator.results.folder import locked
from fairbeam.simulator.scenario.callers import option
from fairbeam.simulator.studies.execution import checked_workers
from fairbeam.simulator.studies.reproduce import plots
from fairbeam.simulator.studies.reproduce.claims import JOPD_OVER_OMA, claims_table
from fairbeam.simulator.studies.reproduce.experiments import (
    OVERLOAD,
    READINGS,
    SWEEPS,
    Sweep,
    convergence,
    measure,
    terminal_octrs,
)
from fairbeam.simulator.studies.reproduce.instance import Instance, draw_fades_db
from fairbeam.simulator.studies.reproduce.sample import Sample, interval
from fairbeam.simulator.studies.workers.pools import Pool, ProcessPool

MOST_INSTANCES = 10_000
_INSTANCES_WORTH_A_WORKER = 25  # starting a process costs about as much

_TITLES = {
    "fig3": "Figure 3. JOPD's convergence on the first instance",
    "fig4": "Figure 4. Demand and frequency reuse",
    "fig5": "Figure 5. Beam power and group size",
    "fig6": "Figure 6. Groupings",
    "fig7": f"Figure 7. The two metrics on the first instance, at {OVERLOAD.demand_gbps:g} Gbit/s",
    "fig8": "Figure 8. Fading and imperfect SIC",
    "readings": "NOMA's gain under other readings of the paper",
}
FILES = [*(f"{name}.{kind}" for name in _TITLES for kind in ("png", "pdf", "csv")), "claims.csv"]


def reproduce(
    out: Path,
    instances: int = 1000,
    seed: int = 1,
    *,
    workers: int | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> pd.DataFrame:
    """Write `FILES` into `out`, and return the claims. The files do not depend on `workers`."""
    if not 2 <= instances <= MOST_INSTANCES:
        raise ValueError(
            f"{option('instances')} is {instances}; give 2 (for a confidence interval) to {MOST_INSTANCES:,}"
        )
    if seed < 0:
        raise ValueError(f"{option('seed')} is {seed}; give a whole number from 0 up")
    if workers is not None:
        checked_workers(workers)
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; {option('out')} takes a folder")
    with interruptible(), locked(out):
        for name in FILES:
            if (out / name).exists() and not force:
                raise ValueError(
                    f"{out} already holds {name}; add {option('force', True)} to replace it, or choose "
                    f"another {option('out')}"
                )

        fades_db = draw_fades_db(seed, instances)
        first = Instance(seed, 0, fades_db[0])
        measured = measure(first)  # Solved here, so that the workers find every kernel compiled.
        rows = {0: list(measured.values())}
        for result in _measure_the_rest(seed, fades_db, workers):
            rows[result["index"]] = result["values"]
            progress(len(rows), instances)
        sample = Sample(list(measured), np.array([rows[index] for index in range(instances)]))

        claims = claims_table(sample)
        (out / "claims.csv").unlink(missing_ok=True)  # Written last, it marks a complete folder.
        _write_figures(out, first, sample)
        _write_table(out / "claims.csv", claims)
    return claims


@dataclass(frozen=True, eq=False)
class _Measurement:
    """One instance, as a job for a worker."""

    seed: int
    index: int
    fades_db: Floats
    title = "an instance"

    def run(self, *_: object) -> dict[str, Any]:
        values = list(measure(Instance(self.seed, self.index, self.fades_db)).values())
        return {"index": self.index, "values": values, "error": None}


def _measure_the_rest(seed: int, fades_db: Floats, workers: int | None) -> Iterator[dict[str, Any]]:
    if workers is None:
        workers = min(loky.cpu_count(), len(fades_db) // _INSTANCES_WORTH_A_WORKER)
    with closing(ProcessPool(workers) if workers > 1 else Pool()) as pool:
        yield from pool.spread(
            [_Measurement(seed, index, fades_db[index]) for index in range(1, len(fades_db))]
        )


def _sweep_table(sample: Sample, sweeps: list[Sweep]) -> pd.DataFrame:
    rows = [
        (sweep.title, sweep.parameter, value, scheme, *interval(sample.mean(sweep.case(scheme, value))))
        for sweep in sweeps
        for scheme in sweep.schemes
        for value in sweep.values
    ]
    return pd.DataFrame(rows, columns=["panel", "parameter", "value", "scheme", "min_octr", "low", "high"])


def _readings_table(sample: Sample) -> pd.DataFrame:
    rows = []
    for reading in READINGS:
        for colours, paper in JOPD_OVER_OMA.items():
            jopdt, jopd, oma = reading.cases(colours)
            besides = (sample.mean(jopd)[0], sample.gain(jopdt, jopd)[0])
            rows.append((reading.title, colours, paper, *interval(sample.gain(jopd, oma)), *besides))
    columns = ["reading", "colours", "paper_percent", "gain_percent", "low", "high"]
    return pd.DataFrame(rows, columns=[*columns, "jopd_min_octr", "jopdt_over_jopd_percent"])


def _write_figures(out: Path, first: Instance, sample: Sample) -> None:
    means = f": {sample.instances:,} instances, 95 % confidence intervals"
    drawings: dict[str, tuple[pd.DataFrame, Callable[[pd.DataFrame, str], Figure], str]] = {
        "fig3": (convergence(first), plots.draw_convergence, ""),
        "fig7": (terminal_octrs(first), plots.draw_terminals, ""),
        "readings": (_readings_table(sample), plots.draw_readings, means),
        **{name: (_sweep_table(sample, sweeps), plots.draw_sweeps, means) for name, sweeps in SWEEPS.items()},
    }
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with style.context(["default", {"pdf.fonttype": 42}]):
        for name, (table, draw, basis) in drawings.items():
            _write_table(out / f"{name}.csv", table)
            figure = draw(table, _TITLES[name] + basis)
            for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
                with replacing(out / f"{name}.{kind}") as file:
                    figure.savefig(file, format=kind, dpi=130, metadata=metadata)


def _write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
