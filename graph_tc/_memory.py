"""Refuse a request that cannot fit in memory, before anything is allocated."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# Where Linux keeps a control group's memory limit: the root of the groups' folders, and the name of
# the file in each. The key is the controller in /proc/self/cgroup, which is empty in version 2.
_CGROUP_LIMITS = {
    "": ("sys/fs/cgroup", "memory.max"),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}
# Bytes to assume if the system does not tell. Smaller requests are then left to the allocator.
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
    """Bytes of memory in the machine."""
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
    group_paths = _cgroup_paths(root)
    for controller, (tree, file_name) in _CGROUP_LIMITS.items():
        group = PurePosixPath(group_paths.get(controller, "/").lstrip("/"))
        for folder in (group, *group.parents):
            # A container may see the host's path but only its own subtree, so a folder can be
            # absent. A group with no limit has the word "max" in its file.
            with contextlib.suppress(OSError, ValueError):
                yield int((root / tree / folder / file_name).read_text())


def _cgroup_paths(root: Path) -> dict[str, str]:
    """The path of this process's group under each controller. It is empty except on Linux."""
    paths = {}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            for controller in controllers.split(","):
                paths[controller] = path
    return paths


def require_memory(n_bytes: int, what: str, advice: str) -> None:
    """Raise, with both sizes, if `what` needs more memory than the machine has."""
    if n_bytes > memory_limit():
        raise TooLargeError(
            f"{what} needs {_format_size(n_bytes)} of memory, and this machine has "
            f"{_format_size(memory_limit())}. {advice}"
        )


def _format_size(n_bytes: int) -> str:
    """A size such as ``"1.5 GB"``."""
    units = ("bytes", "kB", "MB", "GB", "TB", "PB", "EB")
    power = int(math.log10(max(n_bytes, 1))) // 3
    if power >= len(units):
        return f"about 1e{int(math.log10(n_bytes))} bytes"
    return f"{n_bytes / 1000**power:.3g} {units[power]}"
