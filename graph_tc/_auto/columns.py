"""Find the columns or variables that a parameter names by their labels."""

from typing import Any

from .._data import Problem


def codes_of_labels(labels: list[Any], problem: Problem, parameter: str) -> tuple[int, list[int]]:
    """The mode that has all the `labels`, and their positions in it.

    It is the mode of a frame's columns if there is one, and otherwise the shortest that has them.
    """
    if problem.column_mode is not None:
        candidates = [problem.column_mode]
    else:
        last_first = range(len(problem.modes))[::-1]
        candidates = sorted(last_first, key=lambda mode: problem.shape[mode])
    for mode in candidates:
        known = problem.modes[mode].display_labels().tolist()
        code_of = {label: code for code, label in enumerate(known)}
        if all(label in code_of for label in labels):
            return mode, [code_of[label] for label in labels]
    raise ValueError(
        f"The keys of {parameter} must be labels of the mode that holds the columns or variables, "
        f"but no mode has all of {labels}."
    )
