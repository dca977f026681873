import re
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.accuracy import report as accuracy
from benchmarks.store import PUBLISHED, Store
from tests.reference import planted

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore:The solver stopped")
CASE_NAMES = {
    "Synthetic, 0.5% known": "synthetic 0.5%",
    "FIA spectra, 1% known": "FIA 1%",
    "MovieLens-100k": "MovieLens",
}
# None stands for the figures that are quoted from others.
METHOD_NAMES = {"Paper's own": None, "Published": None}


def run_examples(page, count):
    text, names = (ROOT / page).read_text(encoding="utf-8"), {}
    for code in re.findall(r"code-block:: python\n((?:\n|    .*\n)+)", text)[:count]:
        exec(textwrap.dedent(code), names)
    return names


def test_the_readmes_examples_fill_their_table_and_complete_their_tensor():
    names = run_examples("README.rst", 2)
    gaps = names["table"].isna().to_numpy()
    truth, filled, lower, upper = (
        names[name].to_numpy()[gaps] for name in ("truth", "filled", "lower", "upper")
    )
    assert abs(filled - truth).mean() < 0.4
    assert ((lower <= truth) & (truth <= upper)).mean() > 0.8
    assert_allclose(names["completed"], names["tensor"], atol=0.02)


def test_the_guide_goes_from_a_csv_to_filled_gaps_and_a_plot(tmp_path, monkeypatch):
    X, y, hidden, truth = planted((4, 10, 24), share=0.7, noise=0.01)
    table = pd.DataFrame([*X, *hidden], columns=["sensor", "day", "hour"])
    table["speed"] = pd.Series(y)
    table["sensor"] = table["sensor"].map("ABCD".__getitem__)
    table["day"] = pd.Timestamp("2024-02-25") + pd.to_timedelta(table["day"], "D")
    monkeypatch.chdir(tmp_path)
    table.to_csv("speeds.csv", index=False)
    assert_allclose(run_examples("doc/guide.rst", 1)["table"]["speed"], [*y, *truth], atol=0.1)
    assert (tmp_path / "sensor.png").stat().st_size > 1000


def readme_results():
    text = (ROOT / "README.rst").read_text(encoding="utf-8")
    return re.search(r"^Results\n-+\n(.*?)^[^\n]+\n-{4,}\n", text, re.M | re.S)[1]


def table_cells(text):
    """Each filled cell of the simple tables in `text`, with its row's and its column's name."""
    for rule, header, body in re.findall(r"^(=+(?: +=+)+)\n(.*)\n\1\n((?:.+\n)+?)\1$", text, re.M):
        spans = [slice(*match.span()) for match in re.finditer("=+", rule)]
        spans[-1] = slice(spans[-1].start, None)
        for line in body.splitlines():
            for span in spans[1:]:
                if (cell := line[span].strip(" *")) not in ("", "–"):
                    yield line[spans[0]].strip(), header[span].strip(" `"), cell


def stored_figures(row, column):
    """What the accuracy benchmark allows in a cell.

    A row is "case (metric)" and a column is a method, both as in the stored keys, or as
    `CASE_NAMES` and `METHOD_NAMES` spell them. Without a metric, the case's own is meant.
    """
    label, metric = re.fullmatch(r"(.*?)(?: \((.*)\))?", row).groups()
    case, method = CASE_NAMES.get(label, label), METHOD_NAMES.get(column, column)
    if method is None:
        return list(accuracy.QUOTED[case].values())
    store = Store(PUBLISHED / "accuracy.jsonl")
    found = (
        accuracy.error(store, case, m, metric and metric.lower())
        for m in (method, f"{method} auto")
    )
    return [value for value in found if value is not None][:1]


def test_the_readmes_tables_hold_the_stored_results():
    section = readme_results()
    cells = list(table_cells(section))
    assert len(cells) > 5
    assert "-table::" not in section, "Only simple tables are checked."
    for row, column, cell in cells:
        number = re.search(r"\d+(?:\.(\d+))?", cell.split()[-1] if cell[0].isalpha() else cell)
        stored = [f"{value:.{len(number[1] or '')}f}" for value in stored_figures(row, column)]
        assert number[0] in stored, f"{row}, {column}"


def test_the_readmes_lead_over_splatt_is_the_stored_one():
    store = Store(PUBLISHED / "speed.jsonl")
    runs = [run for key in store if key.startswith("sweeps/") for run in store[key].values()]
    ratios = [run["SPLATT"] / run["no graph"] for run in runs if run.get("SPLATT")]
    claim = f"{min(ratios):.1f} to {max(ratios):.1f} times as fast as SPLATT"
    assert claim in " ".join(readme_results().split())


def test_the_readmes_time_of_a_large_fit_is_the_stored_one():
    store = Store(PUBLISHED / "speed.jsonl")
    millions, large = 10 * store["entries"] // 10**6, store["large fit"]
    claim = (
        f"{millions} million entries takes the time of {large['fit'] / large['sweep']:.0f} sweeps"
    )
    assert claim in " ".join(readme_results().split())
