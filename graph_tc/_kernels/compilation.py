"""How every kernel is compiled: on first use, without the GIL, and cached on disk."""

import contextlib
import zlib
from collections.abc import Callable
from importlib import resources
from typing import Any

import numba
import numpy as np

from .pipeline import choose_compiler

# The files whose code is compiled into the kernels of other files. Numba discards a cached kernel
# only when its own file changes, so every kernel's name includes a checksum of these.
SHARED_FILES = ("cholesky.py", "compilation.py", "pipeline.py", "plain_vector.py", "vector.py")


def _checksum_of_shared_files() -> str:
    folder = resources.files(__package__)
    source = b"".join(folder.joinpath(name).read_bytes() for name in SHARED_FILES)
    return f"{zlib.crc32(source):08x}"


_CHECKSUM = _checksum_of_shared_files()
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # Division by zero gives inf or NaN, and needs no test.
    "no_cfunc_wrapper": True,  # Nothing calls a kernel from C.
    "pipeline_class": choose_compiler(),
    # No reference counting. Kernels never allocate, and in inner loops it costs a factor of 5.
    "_nrt": False,
}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. Given a `helper`, it makes a kernel of the same code.

    Kernels should call helpers, and not each other: that would compile the callee twice.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Compiled arithmetic overflows and divides by zero in silence, so this must too.
        return np.errstate(all="ignore")(function)
    function = getattr(function, "py_func", function)
    function.__qualname__ += f"_{_CHECKSUM}"
    compiled = numba.njit(**_OPTIONS)(function)
    # With no writable cache folder, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is inlined into them."""
    return numba.njit(**_HELPER_OPTIONS)(function)
