import os
import time
from pathlib import Path

from fairbeam.schedulers import create


class Fragile:
    """JOPD, but for a fault in its sixth period. With a `marker`, only while that file does not exist."""

    def __init__(self, seed=0, fault="none", marker=""):
        self._jopd, self._fault, self._marker = create("jopd", seed=seed), fault, marker
        self._periods = 0

    def schedule(self, problem):
        self._periods += 1
        if (
            self._periods == 6
            and self._fault != "none"
            and not (self._marker and Path(self._marker).exists())
        ):
            if self._marker:
                Path(f"{self._marker}.new").write_text(str(os.getpid()))
                Path(f"{self._marker}.new").rename(self._marker)
            if self._fault == "crash":
                os._exit(3)
            if self._fault == "hang":
                time.sleep(120)
            raise RuntimeError("it [bold]broke")
        return self._jopd.schedule(problem)
