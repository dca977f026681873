import importlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import cases
from benchmarks.accuracy.rivals import RIVALS
from benchmarks.paper import run as paper
from benchmarks.store import PUBLISHED, Store
from benchmarks.tables import PAGES, Table, mean_and_spread, page
from tests.reference import planted


def test_an_interrupted_run_resumes_where_it_stopped(tmp_path):
    path = tmp_path / "results.jsonl"
    with pytest.raises(ZeroDivisionError):
        Store(path).run({"first": lambda: np.array([1.5]), "second": lambda: 1 / 0})
    path.write_text(path.read_text() + '\n["cut sho')
    Store(path).run({"first": lambda: 1 / 0, "second": lambda: 2})
    assert (Store(path)["first"], Store(path)["second"]) == ([1.5], 2)


def test_a_filter_runs_the_matching_jobs_again_and_reuses_the_others(tmp_path):
    store = Store(tmp_path / "results.jsonl", only="ours$")
    store.reuse({"a/ours": 1, "a/theirs": 2, "machine": "an abacus, on 1900-01-01"})
    store.run({"a/ours": lambda: 3, "a/theirs": lambda: 1 / 0, "b/theirs": lambda: 1 / 0})
    machine = store.pop("machine")
    assert store == {"a/ours": 3, "a/theirs": 2}
    assert "NumPy" in machine
    assert "abacus" in machine


def test_tables_align_and_round():
    table = Table("Title", ["a", "b"], [["long", mean_and_spread([0.1, 0.3])]])
    assert table.to_text().splitlines()[1::2] == ["a     b", "long  0.200 ± 0.141"]


@pytest.mark.parametrize("part", ["accuracy", "speed", "paper"])
def test_published_results_fill_every_table(part):
    report = importlib.import_module(f"benchmarks.{part}.report")
    for table in report.tables(Store(PUBLISHED / f"{part}.jsonl")).values():
        assert {len(row) for row in table.rows} <= {len(table.header)}
        assert "nan" not in table.to_rst()


@pytest.mark.parametrize("part", ["accuracy", "speed", "paper"])
def test_the_committed_pages_show_the_published_results(part):
    store = Store(PUBLISHED / f"{part}.jsonl")
    tables = importlib.import_module(f"benchmarks.{part}.report").tables(store).values()
    found = (PAGES / f"{part}.rst").read_text(encoding="utf-8")
    advice = f"Run: python -m benchmarks {part} --tables"
    assert found == page(part, tables, store["machine"]), advice


def test_training_and_test_entries_never_overlap():
    case = cases.load("synthetic 1%", 0)
    cells = np.ravel_multi_index(tuple(np.vstack([case.X, case.X_test]).T), case.shape)
    assert (len(case.y), len(np.unique(cells))) == (10_000, 1_000_000)


@pytest.mark.parametrize("name", ["TensorLy", "pyttb"])
def test_rivals_are_called_so_that_they_recover_a_planted_tensor(name):
    pytest.importorskip(name.lower())
    X, y, hidden, truth = planted()
    case = cases.Case(X, y, hidden, truth, (12, 10, 8), [None] * 3)
    setting = {"TensorLy": {"l2_reg": 0}, "pyttb": {"share": 1}}[name]
    assert case.errors(RIVALS[name].predict(case, 2, 500, **setting))["relative"] < 0.02


def test_a_traced_run_ends_at_the_error_that_the_table_reports():
    protocol, run = paper.Protocol(1, 1, 1, 2, 8), ("synthetic 0.3%", "GraphReg, ADMM")
    result = paper.evaluate(*run, protocol)
    seconds, _, test = paper.trace(*run, protocol, result["chosen"]).T
    assert (np.diff(seconds) > 0).all()
    size = np.sqrt(np.mean(cases.load(run[0], 0, 10_000).y_test ** 2))
    assert_allclose(test[-1] / size, result["test"][0], rtol=0.1)
