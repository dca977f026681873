"""List every public name with its parameters and defaults.

At a release, ``python -m tests.released.signatures COMMIT`` saves the list beside this file.
"""

import inspect
import json
import sys
from pathlib import Path

import graph_tc

FOLDER = Path(__file__).parent


def parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def public_names(module=graph_tc):
    """Each dotted name, with its parameters or, if it takes none, with None."""
    found = {}
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            found |= public_names(item)
        elif inspect.isclass(item):
            found[path] = parameters(item)
            for key, member in inspect.getmembers(item):
                owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
                if not key.startswith("_") and owner.startswith("graph_tc"):
                    found[f"{path}.{key}"] = parameters(member) if callable(member) else None
        else:
            found[path] = parameters(item) if inspect.isfunction(item) else None
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in public_names().items())
    (FOLDER / f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
