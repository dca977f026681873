"""Kernels on disk. A kernel made anew from the same function stands for a later process."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import event
from numba.core.errors import TypingError

from graph_tc._kernels import caching
from graph_tc._kernels.compilation import kernel

DOUBLES = np.array([1.5, 2.0])
INTEGERS = np.array([3, 4])


def add_ends(values):
    return values[0] + values[-1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def compilations_in_a_new_process(values=DOUBLES):
    """How often `add_ends` has to be compiled to give its answer, which must be right."""
    with event.install_recorder("numba:compile") as recorder:
        assert kernel(add_ends)(values) == values.sum()
    starts = [record for _, record in recorder.buffer if record.is_start]
    return sum(start.data["dispatcher"].py_func.__code__ is add_ends.__code__ for start in starts)


def fill_the_disk(monkeypatch, suffix):
    """Make the saving of every file with this `suffix` fail."""
    replace = os.replace

    def replace_unless_full(source, target):
        if str(target).endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_full)


def test_each_signature_is_compiled_once():
    arrays = [DOUBLES, INTEGERS, DOUBLES, INTEGERS]
    assert list(map(compilations_in_a_new_process, arrays)) == [1, 1, 0, 0]


def test_a_change_to_any_kernels_source_is_compiled(monkeypatch):
    compilations_in_a_new_process()
    monkeypatch.setattr(caching, "_SOURCES", "changed")
    assert compilations_in_a_new_process() == 1


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"], ids=["index", "code"])
def test_a_full_disk_costs_only_the_caching(suffix, monkeypatch):
    with monkeypatch.context() as patch:
        fill_the_disk(patch, suffix)
        assert [compilations_in_a_new_process() for _ in range(2)] == [1, 1]
    assert [compilations_in_a_new_process() for _ in range(2)] == [1, 0]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"], ids=["index", "code"])
@pytest.mark.parametrize("n_bytes", [0, 50])
def test_a_file_that_was_cut_short_costs_only_the_caching(suffix, n_bytes, folder):
    compilations_in_a_new_process()
    (path,) = folder.rglob(f"*add_ends*{suffix}")
    path.write_bytes(path.read_bytes()[:n_bytes])
    assert compilations_in_a_new_process() == 1


def test_two_processes_that_save_different_signatures_at_once_keep_them_apart(monkeypatch):
    replace = os.replace

    def let_the_other_process_save_first(source, target):
        monkeypatch.setattr(os, "replace", replace)
        compilations_in_a_new_process(INTEGERS)
        replace(source, target)

    monkeypatch.setattr(os, "replace", let_the_other_process_save_first)
    compilations_in_a_new_process(DOUBLES)
    assert list(map(compilations_in_a_new_process, [DOUBLES, INTEGERS])) == [0, 0]


def test_a_failed_save_after_an_upgrade_does_not_bring_the_old_code_back(folder, monkeypatch):
    def answer_of_release(term):
        path = folder / "release.py"
        path.write_text(f"def add(value):\n    return value + {term}\n")
        caching._digest_of_file.cache_clear()
        exec(compile(path.read_text(), path, "exec"), names := {"__name__": __name__})
        return kernel(names["add"])(1)

    assert answer_of_release(1) == 2
    fill_the_disk(monkeypatch, ".nbc")
    assert [answer_of_release(10), answer_of_release(10)] == [11, 11]


def test_threads_share_the_first_call():
    compiled = kernel(add_ends)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(compiled, [DOUBLES, INTEGERS] * 4)) == [3.5, 7] * 4
    assert len(compiled.signatures) == 2


def test_an_error_in_the_kernel_is_raised():
    with pytest.raises(TypingError, match="getitem"):
        kernel(add_ends)(1.0)
