"""Sphinx settings. The results page's tables and figures are made here, from the saved results."""

import re
import sys
import warnings
from pathlib import Path

from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

import graph_tc

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

project = "graph_tc"
release = graph_tc.__version__
extensions = [
    "sphinx.ext.autodoc",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
default_role = "code"
exclude_patterns = ["_build", "examples"]
html_theme = "furo"
html_show_copyright = False
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}
# An example whose fit does not converge stops the build. A search would catch that error, and only
# warn that the fit had failed.
warnings.simplefilter("error", ConvergenceWarning)
warnings.simplefilter("error", FitFailedWarning)


def write_results(app):
    """Write the tables and figures that the results page includes."""
    from benchmarks import store
    from benchmarks.paper.figures import save_figures
    from benchmarks.publish import PARTS, make_tables
    from benchmarks.speed.curves import save_figure

    folder = HERE / "generated"
    save_figures(store.read_published("paper"), folder)
    save_figure(store.read_published("speed"), folder)
    for part in PARTS:
        results = store.read_published(part)
        texts = {"machine": f"Measured with {results[store.MACHINE]}.\n"}
        for name, table in make_tables(part, results).items():
            texts[name] = table.to_rst() if table.rows else f"*{table.title}: not run yet.*\n"
        for name, text in texts.items():
            (folder / f"{part}-{name}.inc").write_text(text, encoding="utf-8")


def link_pages(app, name, source):
    """The pages of tables are linked by file name, which works without Sphinx too."""
    if name == "results" or name.startswith("tables/"):
        source[0] = re.sub(r"`([^`<]+<(?:tables|\.\.)/\w+)\.rst>`_+", r":doc:`\1>`", source[0])
    if name.startswith("tables/"):
        source[0] = ":orphan:\n\n" + source[0]


def setup(app):
    app.connect("source-read", link_pages)
    app.connect("builder-inited", write_results)
