"""Refuse a request that cannot fit in memory, before anything is allocated."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# By the controller that /proc/self/cgroup names (none in version 2): the tree, and the file.
_CGROUP_LIMITS = {
    "": ("sys/fs/cgroup", "memory.max"),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}
# Where the system does not say, the allocator has the last word below this.
_UNKNOWN_LIMIT = 2**40


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a bad argument, so that either handler catches it."""


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


@functools.cache
def memory_limit() -> int:
    """Bytes of physical memory, or the limit of a container or batch job where that is lower."""
    return min([_physical_memory(), *_cgroup_limits(Path("/"))])


def _physical_memory() -> int:
    size = 0
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if sys.platform == "win32":
            status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
            ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
            size = status.total_physical
        else:
            size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return size if size > 0 else _UNKNOWN_LIMIT


def _cgroup_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control group and of every group above it."""
    groups = dict.fromkeys(_CGROUP_LIMITS, "/")
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, (tree, name) in _CGROUP_LIMITS.items():
        group = PurePosixPath(groups[controller].lstrip("/"))
        # A container may see the host's path but only its own subtree, so folders can be absent.
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                yield int((root / tree / folder / name).read_text())


def require_memory(n_bytes: int, what: str, advice: str) -> None:
    """Raise, with both sizes, if `what` needs more memory than the machine has."""
    if n_bytes > memory_limit():
        raise TooLargeError(
            f"{what} needs {_format_size(n_bytes)} of memory, and this machine has "
            f"{_format_size(memory_limit())}. {advice}"
        )


def _format_size(n_bytes: int) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB", "PB", "EB")
    power = int(math.log10(max(n_bytes, 1))) // 3
    if power >= len(units):
        return f"about 1e{int(math.log10(n_bytes))} bytes"
    return f"{n_bytes / 1000**power:.3g} {units[power]}"
