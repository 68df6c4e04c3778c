"""How large a run may be, and whether it fits in this process's memory."""

import sys
from pathlib import Path

import psutil

MAX_BEAMS = 500
MAX_SURROUNDING_RINGS = 8
MAX_TERMINALS = 20_000
MAX_PERIODS = 200_000_000  # steps, in a sampled run
MAX_WINDOWS = 1_000_000
MAX_TABLE_ROWS = 2_000_000_000
MAX_QUEUE_CELLS = 20_000_000  # terminals x traffic.max_wait_periods
MAX_PLAN_CELLS = 50_000_000  # slots x beams x (beams + group_size)

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise ValueError(f"the scenario has {count:,} {what}, past the limit of {limit:,}; {remedy}")


def free_memory_bytes() -> int:
    """What this process can still take: the least that the machine, its container and `ulimit` allow."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    for path in map(Path, _CGROUP_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            room.append(int(text) - used.rss)
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            cap, _ = resource.getrlimit(kind)
            if cap != resource.RLIM_INFINITY:
                room.append(cap - taken)
    return max(min(room), 0)


def require_memory(needed_bytes: int, what: str, remedy: str) -> None:
    free_bytes = free_memory_bytes()
    if needed_bytes > free_bytes:
        raise ValueError(
            f"{what} would take about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and {free_bytes / 1e9:,.1f} GB is free; {remedy}"
        )
