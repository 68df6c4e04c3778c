"""A Dask scheduler or worker on loopback: dask_node.py ADDRESS_FILE [FORBIDDEN_FOLDER].

A worker cannot open anything in the forbidden folder, as if it were on another machine.
"""

import asyncio
import sys
from pathlib import Path

import dask
from distributed import Scheduler, Worker

LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}


async def schedule(address_file):
    async with Scheduler(**LOOPBACK, allowed_failures=1) as scheduler:
        Path("draft").write_text(scheduler.address)
        Path("draft").rename(address_file)
        await scheduler.finished()


async def work(address_file, forbidden):
    def refuse(event, arguments):
        if event == "open" and str(arguments[0]).startswith(forbidden):
            raise FileNotFoundError(arguments[0])

    sys.addaudithook(refuse)
    address = Path(address_file).read_text()
    async with Worker(address, **LOOPBACK, nthreads=1, local_directory="scratch") as worker:
        await worker.finished()


if __name__ == "__main__":
    dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []})
    asyncio.run(work(*sys.argv[1:]) if sys.argv[2:] else schedule(sys.argv[1]))
