"""A call that a release accepted means the same today."""

import json

import pytest

from tests.released.signatures import FOLDER, public_names


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_released_names_keep_their_parameters_and_defaults(path):
    today = public_names()
    for name, released in json.loads(path.read_text()).items():
        assert name in today
        if released is None:
            continue
        positional = [own for own in released if own[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert all(own in today[name] for own in released), name
        added = [own for own in today[name] if own not in released]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name
