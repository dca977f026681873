"""Sphinx settings. The results page's tables and figures are made here, from the saved results."""

import importlib
import re
import sys
from pathlib import Path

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


def write_results(app):
    from benchmarks.store import PUBLISHED, Store

    folder = HERE / "generated"
    folder.mkdir(exist_ok=True)
    for part in ("accuracy", "speed", "paper"):
        store = Store(PUBLISHED / f"{part}.jsonl")
        report = importlib.import_module(f"benchmarks.{part}.report")
        tables = report.tables(store)
        texts = {name: table.to_rst() if table.rows else "" for name, table in tables.items()}
        for name, text in (texts | {"machine": f"Measured with {store['machine']}.\n"}).items():
            (folder / f"{part}-{name}.inc").write_text(text, encoding="utf-8")
        if part == "paper":
            report.save_figures(store, folder)


def link_pages(app, name, source):
    """The pages of tables are linked by file name, which works without Sphinx too."""
    if name == "results" or name.startswith("tables/"):
        source[0] = re.sub(r"`([^`<]+<(?:tables|\.\.)/\w+)\.rst>`_+", r":doc:`\1>`", source[0])
    if name.startswith("tables/"):
        source[0] = ":orphan:\n\n" + source[0]


def setup(app):
    app.connect("source-read", link_pages)
    app.connect("builder-inited", write_results)
