"""Where a study is carried out: its folder and its workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairbeam.simulator.results.study_folder import Description, check_destination, claimed
from fairbeam.simulator.studies.design import Design
from fairbeam.simulator.studies.workers.pools import Pool
from fairbeam.simulator.studies.workers.spreading import check_spread, open_pool


class Venue:
    def __init__(
        self, out: str | Path | None, resume: bool, force: bool, workers: int, cluster: object
    ) -> None:
        self.folder, self.resume, self.force = None if out is None else Path(out), resume, force
        self.earlier = check_destination(self.folder, resume=resume, force=force)  # the study to go on with
        self._workers, self._cluster = workers, cluster

    def check(self, design: Design) -> None:
        check_spread(
            self._workers, self._cluster, [case.plugin for case in design.cases], design.cases[0].inputs
        )

    @contextmanager
    def open(self, design: Design, description: Description) -> Iterator[Pool]:
        with (
            open_pool(self._workers, self._cluster, sampled=design.sampled) as pool,
            claimed(self.folder, description, resume=self.resume, force=self.force),
        ):
            yield pool
