"""How every kernel is compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .caching import cached

# Every minor release from 0.61 up to this one has been tested with `pipeline`.
_NEWEST_TESTED_NUMBA = (0, 68)


def _choose_compiler() -> dict[str, Any]:
    """The option that selects the lean compiler, or none, for Numba's own.

    The lean one rests on Numba's internals, so it is not even imported under a later release.
    """
    if numba.version_info.short > _NEWEST_TESTED_NUMBA:
        return {}
    try:
        from .pipeline import LeanCompiler
    except ImportError:
        return {}
    return {"pipeline_class": LeanCompiler}


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # Division by zero gives inf or NaN, and needs no test.
    "no_cfunc_wrapper": True,  # Nothing calls a kernel from C.
    # No reference counting. Kernels never allocate, and in inner loops it costs a factor of 5.
    "_nrt": False,
    **_choose_compiler(),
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
    return cached(function, numba.njit(**_OPTIONS))


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is inlined into them."""
    return numba.njit(**_HELPER_OPTIONS)(function)
