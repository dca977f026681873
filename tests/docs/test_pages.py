import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import FitFailedWarning

from tests.docs.given import NOISE, true_speeds
from tests.docs.pages import ROOT, run_page, runnable_blocks

# Every fit must converge. A search would catch that error, and only warn that the fit had failed.
pytestmark = pytest.mark.filterwarnings(
    "error::sklearn.exceptions.ConvergenceWarning", "error::sklearn.exceptions.FitFailedWarning"
)

PAGES = sorted((ROOT / "doc").glob("*.rst"))
# These have tests of their own, which check their answers too.
CHECKED_PAGES = "guide", "chemistry", "recommending"
OTHER_PAGES = [page for page in PAGES if page.stem not in CHECKED_PAGES and runnable_blocks(page)]


@pytest.fixture(autouse=True)
def empty_folder_and_no_downloads(tmp_path, monkeypatch):
    def skip_download(*arguments):
        pytest.skip("The data home does not hold the page's data set.")

    monkeypatch.setattr("graph_tc.datasets._download._download", skip_download)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", OTHER_PAGES, ids=lambda page: page.stem)
def test_a_pages_code_runs_in_order(page):
    run_page(page)


def test_the_guide_goes_from_a_csv_to_filled_gaps_and_a_plot(tmp_path):
    table = run_page(ROOT / "doc" / "guide.rst")["table"]
    assert_allclose(table["speed"], true_speeds(table), atol=5 * NOISE)
    assert (tmp_path / "sensor.png").stat().st_size > 1000


def test_the_readme_completes_its_tensor_and_fills_its_table():
    variables = run_page(ROOT / "README.rst")
    assert_allclose(variables["completed"], variables["tensor"], atol=0.1)

    is_gap = variables["table"].isna().to_numpy()
    names = "truth", "filled", "lower", "upper"
    truth, filled, lower, upper = (variables[name].to_numpy()[is_gap] for name in names)
    assert abs(filled - truth).mean() < 0.4
    assert ((lower <= truth) & (truth <= upper)).mean() > 0.8


def test_the_page_on_chemistry_counts_three_substances_and_finds_the_outlier():
    variables = run_page(ROOT / "doc" / "chemistry.rst")
    assert variables["model"].rank_ == 3
    assert variables["leverages"].idxmax() == 7


def test_the_recipe_recommends_new_items_of_each_users_taste():
    variables = run_page(ROOT / "doc" / "recommending.rst")
    users, items = variables["top_five"].index.to_frame().to_numpy().T
    assert len(users) == 5 * len(variables["is_seen"])
    assert not variables["is_seen"].to_numpy()[users, items].any()
    assert variables["shares_taste"][users, items].mean() > 0.9


def test_a_fit_that_does_not_converge_fails_its_page_even_within_a_search(tmp_path):
    page = tmp_path / "page.rst"
    page.write_text(
        ".. code-block:: python\n\n"
        "    from sklearn.model_selection import GridSearchCV, ShuffleSplit\n"
        "    from graph_tc import FrobRegCPCompleter\n"
        "    model = FrobRegCPCompleter(1, lambda_reg=0.01)\n"
        "    GridSearchCV(model, {'max_iter': [1, 1000]}, cv=ShuffleSplit(1)).fit(X, y)\n"
    )
    with pytest.raises(FitFailedWarning, match="ConvergenceWarning"):
        run_page(page)


def test_hidden_code_runs_and_excused_code_does_not(tmp_path):
    page = tmp_path / "page.rst"
    page.write_text(
        ".. hidden code\n\n    steps = ['hidden']\n\n"
        ".. not run: it needs a cluster\n\n"
        ".. code-block:: python\n\n    steps.append('excused')\n\n"
        "- An item.\n\n  .. code-block:: python\n\n      steps.append('shown')\n\n  More text.\n"
    )
    assert run_page(page)["steps"] == ["hidden", "shown"]


def test_an_error_points_to_its_line_in_the_page(tmp_path):
    page = tmp_path / "page.rst"
    page.write_text("Text.\n\n.. code-block:: python\n\n    model.fit(X, y)\n")
    with pytest.raises(NameError) as error:
        run_page(page)
    assert (error.tb.tb_next.tb_next.tb_lineno, error.traceback[-1].path) == (5, page)


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.rst").read_text(encoding="utf-8")
    # The index and the API reference have no content without Sphinx.
    for page in PAGES:
        assert page.stem in ("index", "api") or f"<doc/{page.name}>" in readme
