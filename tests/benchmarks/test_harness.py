import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import cases, publish, readme, store
from benchmarks.paper import curves, protocol
from benchmarks.runner import Runner, describe_code
from benchmarks.speed.curves import median_curve
from benchmarks.speed.splatt import Epoch
from benchmarks.tables import Table, mean_and_spread

each_part = pytest.mark.parametrize("part", publish.PARTS)


def fail():
    raise RuntimeError("This job was not to be run, or stands for an interruption.")


def test_an_interrupted_run_resumes_where_it_stopped(tmp_path):
    journal = tmp_path / "results.jsonl"
    with pytest.raises(RuntimeError):
        Runner(journal).run({"first": lambda: np.array([1.5]), "second": fail})
    journal.write_text(journal.read_text() + '\n["cut sho')
    Runner(journal).run({"first": fail, "second": lambda: 2})

    results = store.read(journal)
    assert results["first"] == [1.5]
    assert results["second"] == 2


def test_a_filter_runs_the_matching_jobs_again_and_reuses_the_others(tmp_path):
    earlier = {"a/ours": 1, "a/theirs": 2, "machine": "an abacus, on 1900-01-01"}
    runner = Runner(tmp_path / "results.jsonl", only="ours$", earlier=earlier)
    runner.run({"a/ours": lambda: 3, "a/theirs": fail, "b/theirs": fail})

    results = runner.results
    machine = results.pop("machine")
    assert results == {"a/ours": 3, "a/theirs": 2}
    assert "NumPy" in machine
    assert "abacus" in machine


def test_a_machine_is_named_once_with_its_latest_date():
    earlier = "a loom, on 1801-01-01; and in part with an abacus, on 1700-01-01"
    merged = store.merge_machines(earlier, "an abacus, on 1900-01-01")
    assert merged == "an abacus, on 1900-01-01; and in part with a loom, on 1801-01-01"


@pytest.fixture
def project_copy(tmp_path, monkeypatch):
    """A copy of all that publishing writes, to which it is redirected."""
    shutil.copytree(store.PUBLISHED, tmp_path / "results")
    shutil.copy(publish.ROOT / "README.rst", tmp_path)
    (tmp_path / "doc" / "tables").mkdir(parents=True)
    monkeypatch.setattr(store, "PUBLISHED", tmp_path / "results")
    monkeypatch.setattr(publish, "ROOT", tmp_path)
    return tmp_path


def test_runs_side_by_side_publish_all_their_results_even_if_cut_short(project_copy):
    before = store.read_published("accuracy")
    errors = {"Seattle/impute": 12.34, "HighD/impute": 56.78, "NYC taxi/impute": 43.21}

    def run(key):
        runner = Runner(
            project_copy / f"{errors[key]}.jsonl",
            earlier=before,
            on_progress=lambda measured: publish.publish("accuracy", measured),
        )
        with pytest.raises(RuntimeError):
            runner.run({key: lambda: {"rmse": [errors[key]], "seconds": [1]}, "next": fail})

    with ThreadPoolExecutor(len(errors)) as pool:
        list(pool.map(run, errors))

    assert store.read_published("accuracy").keys() == before.keys()
    for page in "README.rst", "doc/tables/accuracy.rst":
        text = (project_copy / page).read_text(encoding="utf-8")
        assert all(str(error) in text for error in errors.values())


def test_a_whole_run_leaves_nothing_of_earlier_runs(project_copy):
    whole_run = store.read_published("paper") | {store.MACHINE: "an abacus, on 1900-01-01"}
    publish.publish("paper", {"a job that has since been removed": 1})

    publish.publish("paper", whole_run, is_whole_run=True)

    assert store.read_published("paper") == whole_run


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_run_names_the_last_commit_of_code_and_any_changes_since(tmp_path):
    def git(*arguments):
        author = "-c", "user.name=test", "-c", "user.email=test@example.org"
        return subprocess.check_output(["git", *author, *arguments], cwd=tmp_path, text=True)

    def commit(name):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("first")
        git("add", name)
        git("commit", "--no-gpg-sign", "--message", name)
        return git("rev-parse", "--short", "HEAD").strip()

    git("init")
    code = commit("graph_tc/module.py")
    commit("benchmarks/results/speed.jsonl")
    assert describe_code(tmp_path) == f"commit {code}"

    (tmp_path / "graph_tc" / "module.py").write_text("second")
    assert describe_code(tmp_path) == f"commit {code} with changes"


def test_tables_align_and_round():
    table = Table("Title", ["a", "b"], [["long", mean_and_spread([0.1, 0.3])]])
    assert table.to_text().splitlines() == [
        "Title",
        "a     b",
        "----  -------------",
        "long  0.200 ± 0.141",
    ]


@each_part
def test_any_subset_of_the_results_makes_whole_tables(part):
    published = store.read_published(part)
    keys = list(published)
    for subset in keys, [], keys[::3], keys[1::3], keys[2::3]:
        results = {key: published[key] for key in subset}
        for table in publish.make_tables(part, results).values():
            assert all(len(row) == len(table.header) for row in table.rows)
            assert "nan" not in table.to_rst()


@each_part
def test_the_readme_and_the_pages_of_tables_show_the_published_results(part):
    for path, text in publish.generated_files(part).items():
        advice = f"Run: python -m benchmarks {part} --tables"
        assert path.read_text(encoding="utf-8") == text, advice


@each_part
def test_the_results_page_includes_every_table(part):
    page = (publish.ROOT / "doc" / "results.rst").read_text(encoding="utf-8")
    included = re.findall(rf"generated/{part}-(\w+)\.inc", page)
    assert sorted(included) == sorted(["machine", *publish.make_tables(part, {})])


def test_no_measured_figure_is_written_by_hand():
    page = (publish.ROOT / "doc" / "results.rst").read_text(encoding="utf-8")
    front_page = (publish.ROOT / "README.rst").read_text(encoding="utf-8")
    introduction = front_page.partition("\nResults\n")[2].partition(readme.BEGIN)[0]
    rest = front_page.partition(readme.END)[2]
    # A percentage with a decimal is the name of a case.
    assert re.findall(r"\d+\.\d+(?![\d%])", page + introduction + rest) == []


def test_training_and_test_entries_never_overlap():
    case = cases.load("synthetic 1%", 0)
    cells = np.ravel_multi_index(tuple(np.vstack([case.X, case.X_test]).T), case.shape)
    assert len(case.y) == 10_000
    assert len(np.unique(cells)) == 1_000_000


def test_a_traced_run_ends_at_the_error_that_the_table_reports():
    name = "synthetic 0.3%"
    method = "GraphReg, ADMM"
    short = protocol.Protocol(masks=1, starts=1, few_starts=1, settings=2, sweeps=8)
    result = protocol.evaluate(name, method, short)
    seconds, _, test_rmse = curves.trace(name, method, short, result["chosen"]).T

    assert (np.diff(seconds) > 0).all()
    test_size = np.sqrt(np.mean(cases.load(name, 0, 10_000).y_test ** 2))
    assert_allclose(test_rmse[-1] / test_size, result["test"][0], rtol=0.1)


def test_a_curve_has_the_median_of_the_least_errors_so_far_once_most_runs_have_one():
    runs = [
        [Epoch(rmse=9, seconds=1), Epoch(rmse=4, seconds=3)],
        [Epoch(rmse=5, seconds=2), Epoch(rmse=8, seconds=3)],
        [Epoch(rmse=7, seconds=3)],
    ]
    assert median_curve(runs, np.array([1, 2, 3])) == [[2, 9], [3, 5]]
