"""What the loaders and generators share: checking a shape, and writing a file safely."""

import contextlib
import operator
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def check_shape(shape: Iterable[int]) -> tuple[int, ...]:
    """Return the sizes as Python integers, whose product cannot overflow."""
    message = f"shape must hold two or more positive integers, not {shape!r}."
    try:
        sizes = tuple(operator.index(size) for size in shape)
    except TypeError:
        raise ValueError(message) from None
    if len(sizes) < 2 or min(sizes) < 1:
        raise ValueError(message)
    return sizes


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only if the block succeeds."""
    if path.exists() and not path.is_file():
        # A pipe or a device is written to, never replaced.
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist.")
    # The tempfile module would make a file that only its owner can read.
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with partial.open("xb") as file:
            # An earlier file, if there is one, hands on its permissions.
            with contextlib.suppress(OSError):
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
