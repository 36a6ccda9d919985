"""The cores and the memory that this process may use."""

import math
import os
import sys
from pathlib import Path

from costogo.errors import ModelError

MAX_THREADS = 1024
_CONTROL_GROUP = Path("/sys/fs/cgroup")
_ADDRESSES_OF_A_THREAD = 70 * 2**20
_ALWAYS_FITS = 32 * 2**20


class TooLargeError(ModelError, MemoryError):
    """A job that was refused because it would not fit in memory."""


def allowed_cores() -> list[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return list(affinity(0) if affinity else range(os.cpu_count() or 1))


def usable_cores() -> int:
    """The cores that the scheduler and any container allow."""
    cores = len(allowed_cores())
    quota = _numbers_in("cpu.max") or _numbers_in("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(cores, math.ceil(quota[0] / quota[1])) if len(quota) == 2 and quota[0] > 0 else cores


def affordable_threads(wanted: int) -> int:
    """So many, unless their stacks and heaps would use up a limit on the address space."""
    if sys.platform != "linux":
        return wanted
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap == resource.RLIM_INFINITY:
        return wanted
    return min(wanted, 1 + int(free_memory() / 2 // _ADDRESSES_OF_A_THREAD))


def free_memory(processes: int = 1) -> float:
    """The bytes that each of some processes on this host could still allocate."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    free = float(psutil.virtual_memory().available) / processes
    for limit in _numbers_in("memory.max") or _numbers_in("memory/memory.limit_in_bytes"):
        free = min(free, limit / processes - used.rss)
    if hasattr(process, "rlimit"):
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            cap = process.rlimit(kind)[0]
            free = free if cap == psutil.RLIM_INFINITY else min(free, cap - taken)
    return max(free, 0.0)


def require_memory(needed: float, job: str, remedy: str, processes: int = 1) -> None:
    """Refuses a job before it allocates more than there is."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory(processes)):
        raise TooLargeError(
            f"{job} needs about {in_bytes(needed)} of memory, but only {in_bytes(free)} is free. "
            f"{remedy}"
        )


def in_bytes(count: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB")
    power = min(int(math.log10(max(count, 1))) // 3, len(units) - 1)
    return f"{count / 1000**power:,.1f} {units[power]}"


def _numbers_in(*names: str) -> list[float]:
    try:
        return [
            float(word) for name in names for word in (_CONTROL_GROUP / name).read_text().split()
        ]
    except (OSError, ValueError):
        return []
