"""`fairbeam` with small parts and frequent checkpoints, for tests that kill it.

With KILL_AT=NAME:TEXT it dies by SIGKILL just before a file of that name that holds the text is in place.
With FILE_SIZE_LIMIT=N the system refuses to let any file grow past N bytes, as a full disk does.
"""

import os
import resource
import signal
from pathlib import Path

from fairbeam.simulator.cli import main
from fairbeam.simulator.engine import stepwise
from fairbeam.simulator.results import parts

PART_ROWS = 4096

if __name__ == "__main__":
    parts.PART_ROWS, stepwise.CHECKPOINT_INTERVAL_S = PART_ROWS, 0.03
    if moment := os.environ.get("KILL_AT"):
        name, _, text = moment.partition(":")
        replace = Path.replace

        def die_or_replace(draft, target):
            if target.name == name and text.encode() in draft.read_bytes():
                os.kill(os.getpid(), signal.SIGKILL)
            return replace(draft, target)

        Path.replace = die_or_replace
    if limit := os.environ.get("FILE_SIZE_LIMIT"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit), int(limit)))
    main()
