"""Imports point only downwards, and enter another folder through its `__init__`."""

import ast
from pathlib import Path

import graph_tc

PACKAGE = Path(graph_tc.__file__).parent
LAYERS = [
    {"__init__"},
    {"plotting", "model_selection", "datasets", "metrics"},
    {"_estimators"},
    {"_model"},
    {"graphs"},
    {"_input"},
    {"_selection"},
    {"_sampling"},
    {"_local"},
    {"solvers"},
    {"_objective"},
    {"_entries"},
    {"_kernels"},
    {"_memory", "_sklearn", "_threads", "_warnings"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports():
    """For each import: the file's place in the package, and the parts of the imported module."""
    for path in sorted(PACKAGE.rglob("*.py")):
        place = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((place, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = ["graph_tc", *place][: -node.level] if node.level else []
                module = base + (node.module.split(".") if node.module else [])
                names = [[alias.name] for alias in node.names] if len(module) == 1 else [[]]
                yield from ((place, module + name) for name in names)


def crossings():
    return [
        (place, module[1:])
        for place, module in imports()
        if module[0] == "graph_tc" and module[1] != place[0]
    ]


def test_imports_point_downwards():
    assert len(crossings()) > 50
    assert [(place, to) for place, to in crossings() if DEPTH[to[0]] <= DEPTH[place[0]]] == []


def test_folders_are_entered_through_their_init():
    # A public folder's `__init__` is for users, so the package has a second entrance.
    assert [(place, to) for place, to in crossings() if to[1:] not in ([], ["_internal"])] == []


def test_one_file_imports_scikit_learns_private_modules():
    places = {
        place
        for place, module in imports()
        if module[0] == "sklearn" and any(part.startswith("_") for part in module)
    }
    assert places == {("_sklearn",)}
