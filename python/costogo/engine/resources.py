"""The cores and the memory that this process may use."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from costogo.errors import TooLargeError

MAX_THREADS = 1024
_CONTROL_GROUP, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_ADDRESSES_OF_A_THREAD = 70 * 2**20
_ALWAYS_FITS = 32 * 2**20


def allowed_cores() -> list[int]:
    affinity = getattr(os, "sched_getaffinity", None)
    return list(affinity(0) if affinity else range(os.cpu_count() or 1))


def usable_cores() -> int:
    """The cores that the scheduler and any container allow."""
    cores = len(allowed_cores())
    quotas = _limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return min([cores, *(math.ceil(time / period) for time, period in quotas if time > 0)])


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
    for (limit,) in _limits("memory", ["memory.max"], ["memory.limit_in_bytes"]):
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


def _limits(controller: str, files: list[str], old_files: list[str]) -> Iterator[list[float]]:
    """The numbers in some files of this process's control group, and of each that contains it.

    The `old_files` are those of version 1, which has a tree for each controller.
    """
    groups = {"": "/", controller: "/"}
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, path = (*line.split(":", 2), "", "")[:3]
        groups |= dict.fromkeys(set(controllers.split(",")) & groups.keys(), path)
    for tree, names in ("", files), (controller, old_files):
        own = Path(groups[tree].lstrip("/"))
        for group in own, *own.parents:
            words = " ".join(_text(_CONTROL_GROUP / tree / group / name) for name in names).split()
            if words and all(word.lstrip("-").isdigit() for word in words):
                yield [*map(float, words)]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""
