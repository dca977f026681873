"""Imports point only downwards, and enter another folder through its `__init__`."""

import ast
from pathlib import Path

import graph_tc

PACKAGE = Path(graph_tc.__file__).parent
LAYERS = [
    {"__init__"},
    {"plotting", "model_selection", "datasets", "metrics"},
    {"_estimators"},
    {"_persistence"},
    {"_auto"},
    {"_entries.dask"},
    {"_checks.fits"},
    {"_cp.fitting", "_cp.folding_in"},
    {"_cp.model"},
    {"_cp.tuning"},
    {"_cp.sampling"},
    {"solvers"},
    {"_cp.objective"},
    {"_cp.priors"},
    {"graphs"},
    {"_data"},
    {"_checks.inputs"},
    {"_entries"},
    {"_kernels"},
    {"_memory", "_sklearn", "_threads", "_warnings"},
    {"_blas"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def split(parts):
    """The layer that a module is in, and the rest of its path."""
    length = 2 if ".".join(parts[:2]) in DEPTH else 1
    return ".".join(parts[:length]), list(parts[length:])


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
    """For each import between layers: both layers, and the path inside the imported one."""
    for place, module in imports():
        if module[0] == "graph_tc":
            importer, _ = split(place)
            imported, inside = split(module[1:])
            if importer != imported:
                yield importer, imported, inside


def test_imports_point_downwards():
    assert len(list(crossings())) > 50
    upwards = [pair for *pair, _ in crossings() if DEPTH[pair[1]] <= DEPTH[pair[0]]]
    assert upwards == []


def test_folders_are_entered_through_their_init():
    # A public folder's `__init__` is for users, so the package has a second entrance.
    # The codec must reach every class that is stored, and Dask's entries extend those in memory.
    allowed = {("_persistence", "_auto"), ("_entries.dask", "_entries")}
    shortcuts = [
        (importer, imported, inside)
        for importer, imported, inside in crossings()
        if inside not in ([], ["_internal"]) and (importer, imported) not in allowed
    ]
    assert shortcuts == []


def test_one_file_imports_scikit_learns_private_modules():
    places = {
        place
        for place, module in imports()
        if module[0] == "sklearn" and any(part.startswith("_") for part in module)
    }
    assert places == {("_sklearn",)}
