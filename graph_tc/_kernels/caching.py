"""Compiled kernels on disk. The cache only saves time, so no fault of it may fail a fit.

Numba keeps a function's machine code in numbered files, one for each signature, and an index of
them. It writes the index first, and takes no lock. So after a failed write, or after two processes
have saved different signatures at once, the index can lead to the wrong code. Here each signature
is cached as a function of its own, whose name says all that its code depends on.
"""

import contextlib
import functools
import hashlib
import threading
import types
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

Function = Callable[..., Any]


def _read_sources() -> bytes:
    """The source of this folder, since kernels inline helpers from other files in it.

    An install may have none. Numba then caches only in a frozen program, and for that program.
    """
    try:
        files = sorted(resources.files(__package__).iterdir(), key=lambda file: file.name)
        return b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    except OSError:
        return b""


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


@functools.cache
def _digest_of_file(path: str) -> str:
    try:
        return _digest(Path(path).read_bytes())
    except OSError:
        return ""


# Digests are taken at the import, since an upgrade may replace the files under a running process.
_SOURCES = _digest(_read_sources())
_COMPILING = threading.RLock()


def cached(function: Function, jit: Callable[[Function], Any]) -> Any:
    """``jit(function)``, which looks for each new signature on disk, and saves it there."""
    sources = _SOURCES + _digest_of_file(function.__code__.co_filename)
    dispatcher = jit(function)
    compile_in_memory = dispatcher.compile
    twins = []  # kept, since Numba unregisters the code of a function that has been freed

    def compile_through_cache(signature: tuple[Any, ...]) -> Any:
        with _COMPILING:
            if signature not in dispatcher.overloads:
                twin = jit(_named_for(signature, sources, function))
                twins.append(twin)
                # The folder may be read-only or full, and a file unreadable or cut short. An error
                # in the function itself is raised again below.
                with contextlib.suppress(Exception):
                    twin.enable_caching()
                    twin.compile(signature)
                # If only the saving has failed, the code is there all the same.
                for compiled in twin.overloads.values():
                    dispatcher.add_overload(compiled)
            return compile_in_memory(signature)

    # A dispatcher calls this when it is given arguments of new types.
    dispatcher.compile = compile_through_cache
    return dispatcher


def _named_for(signature: tuple[Any, ...], sources: str, function: Function) -> Function:
    """A copy of `function`, named for the signature, the sources, Numba and the processor."""
    processor = llvm.get_host_cpu_name()
    circumstances = repr((signature, sources, numba.__version__, processor))
    twin = types.FunctionType(
        function.__code__,
        function.__globals__,
        argdefs=function.__defaults__,
        closure=function.__closure__,
    )
    twin.__qualname__ = f"{function.__qualname__}_{_digest(circumstances.encode())}"
    return twin
