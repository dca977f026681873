"""A model that predicts (i, j) and (j, i) alike, from one with a factor for each of the two modes.

It is the mean of the fitted model and its mirror image. So it has each component twice: first as
it was fitted, and then with its columns in the two modes exchanged.
"""

import dataclasses
import math

import numpy as np

from .model import Model

# Both factors are multiplied by this, which halves their product.
HALVING = math.sqrt(0.5)


def in_both_orders(model: Model, pair: tuple[int, int]) -> Model:
    """The symmetric version of a `model` that has no standardized mode yet."""
    # The two modes must interpolate alike.
    splines = [
        mode for mode in model.splines if mode not in pair or set(pair) <= set(model.splines)
    ]
    return dataclasses.replace(
        model,
        draws=_with_mirror_images(model.draws, model.rank, pair),
        wander=_with_mirror_images(model.wander, model.rank, pair),
        rank=2 * model.rank,
        splines=splines,
        symmetric=pair,
    )


def components_in_both_orders(
    components: list[np.ndarray], pair: tuple[int, int]
) -> list[np.ndarray]:
    """Each mode's components, or a stack of their draws, followed by their mirror images."""
    doubled = [np.concatenate([columns, columns], axis=-1) for columns in components]
    for mode, twin in (pair, pair[::-1]):
        doubled[mode] = HALVING * np.concatenate([components[mode], components[twin]], axis=-1)
    return doubled


def twin_columns(model: Model) -> np.ndarray:
    """The order of columns that turns a label's row in one symmetric mode into its other row.

    It covers the components and the biases. The columns after those are constants of their mode.
    """
    assert model.symmetric is not None
    columns = np.arange(model.rank + (len(model.modes) if model.has_biases else 0))
    columns[: model.rank] = np.roll(columns[: model.rank], model.rank // 2)
    if model.has_biases:
        bias_columns = model.rank + np.array(model.symmetric)
        columns[bias_columns] = bias_columns[::-1]
    return columns


def _with_mirror_images(
    stacks: list[np.ndarray], rank: int, pair: tuple[int, int]
) -> list[np.ndarray]:
    """The components in both orders, and then any biases, which the two modes now share."""
    if not stacks:
        return stacks
    components = components_in_both_orders([stack[..., :rank] for stack in stacks], pair)
    terms = [stack[..., rank:].copy() for stack in stacks]
    if terms[0].shape[-1]:
        first, second = pair
        biases = (terms[first][..., first] + terms[second][..., second]) / 2
        terms[first][..., first] = biases
        terms[second][..., second] = biases
    return [np.concatenate(parts, axis=-1) for parts in zip(components, terms, strict=True)]
