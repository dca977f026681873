"""How every kernel is compiled: on first use, without the GIL, and cached on disk."""

import contextlib
import zlib
from collections.abc import Callable
from importlib import resources
from typing import Any

import numba
import numpy as np


def _fingerprint() -> str:
    # Numba watches only a kernel's own file, not the files of the helpers that it inlines.
    files = sorted(resources.files(__package__).iterdir(), key=lambda file: file.name)
    source = b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    return f"{zlib.crc32(source):08x}"


_FINGERPRINT = _fingerprint()
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Kernels never allocate, and counting references in their inner loops costs a factor of 5.
    "_nrt": False,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Compiled arithmetic overflows and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled = numba.njit(**_OPTIONS)(function)
    # With no writable cache folder, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(**options)(function)
