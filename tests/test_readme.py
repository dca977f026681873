import re
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.reference import planted

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore:The solver stopped")


def run_first_example(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    code, names = re.search(r"code-block:: python\n((?:\n|    .*\n)+)", text)[1], {}
    exec(textwrap.dedent(code), names)
    return names


def test_the_readmes_example_completes_its_tensor():
    names = run_first_example("README.rst")
    assert_allclose(names["filled"], names["truth"], atol=0.02)


def test_the_guide_goes_from_a_csv_to_filled_gaps_and_a_plot(tmp_path, monkeypatch):
    X, y, hidden, truth = planted((4, 10, 24), share=0.7, noise=0.01)
    table = pd.DataFrame([*X, *hidden], columns=["sensor", "day", "hour"])
    table["speed"] = pd.Series(y)
    table["sensor"] = table["sensor"].map("ABCD".__getitem__)
    table["day"] = pd.Timestamp("2024-02-25") + pd.to_timedelta(table["day"], "D")
    monkeypatch.chdir(tmp_path)
    table.to_csv("speeds.csv", index=False)
    assert_allclose(run_first_example("doc/guide.rst")["table"]["speed"], [*y, *truth], atol=0.1)
    assert (tmp_path / "sensor.png").stat().st_size > 1000
