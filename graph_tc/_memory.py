"""Refuse a request that cannot fit in memory, before anything is allocated."""

import contextlib
import functools
import math
import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Where the system does not say (Windows), the allocator has the last word below this.
_UNKNOWN_LIMIT = 2**40


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a bad argument, so that either handler catches it."""


@functools.cache
def memory_limit() -> int:
    """Bytes of physical memory, or the container's limit where that is lower."""
    limits = [_UNKNOWN_LIMIT]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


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
