import ctypes
import struct
import sys
from types import SimpleNamespace

import pytest

from graph_tc import _memory


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (
            "0::/jobs/7/step\n",
            {"jobs/memory.max": 900, "jobs/7/memory.max": 500, "jobs/7/step/memory.max": "max"},
            [500, 900],
        ),
        ("0::/jobs/7\n", {"jobs/8/memory.max": 500}, []),
        (
            "5:cpu,cpuacct:/other\n4:hugetlb,memory:/slurm/job:1\n",
            {"memory/slurm/job:1/memory.limit_in_bytes": 300},
            [300],
        ),
        ("4:memory:/docker/abc\n", {"memory/memory.limit_in_bytes": 200}, [200]),
        (None, {"memory.max": 100}, [100]),
    ],
    ids=["nested", "a sibling's", "version 1", "the host's path", "no proc"],
)
def test_the_limits_of_every_enclosing_cgroup_count(tmp_path, membership, files, expected):
    files = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in files.items()}
    for name, text in (files | ({"proc/self/cgroup": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory._cgroup_limits(tmp_path)) == expected


def test_the_lowest_limit_holds(monkeypatch):
    monkeypatch.setattr(_memory, "_cgroup_limits", lambda root: [2**62, 500])
    assert _memory.memory_limit.__wrapped__() == 500
    monkeypatch.setattr(_memory, "_cgroup_limits", lambda root: [])
    assert _memory.memory_limit.__wrapped__() == _memory._physical_memory() > 2**28


@pytest.mark.parametrize(("total", "expected"), [(2**34, 2**34), (0, _memory._UNKNOWN_LIMIT)])
def test_windows_is_asked_for_its_physical_memory(monkeypatch, total, expected):
    def fill(pointer):
        # The documented layout: two 32-bit fields, of which the first is the size, then 7 of 64.
        assert struct.unpack("I", ctypes.string_at(pointer, 4)) == (64,)
        ctypes.memmove(pointer, struct.pack("2I7Q", 64, 50, total, *range(1, 7)), 64)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", windll, raising=False)
        patch.setattr(sys, "platform", "win32")
        found = _memory._physical_memory()
    assert found == expected
