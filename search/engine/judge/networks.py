"""Small neural networks in NumPy. Several members were fitted apart, and lie along axis 0."""

from functools import cache
from pathlib import Path

import numpy as np

from search.engine.types import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


@cache
def weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS_FILE) as file:
        return dict(file)


def network(name: str, values: Floats) -> Floats:
    """From a table with a row of inputs for each case, to shape (members, rows, outputs)."""
    return layer(f"{name}.2", hidden(name, values))


def hidden(name: str, values: Floats) -> Floats:
    outputs = layer(f"{name}.0", values)
    return np.maximum(outputs, 0, out=outputs)


def layer(name: str, inputs: Floats) -> Floats:
    outputs = inputs @ weights()[f"{name}.weight"].mT
    outputs += weights()[f"{name}.bias"][:, None]
    return outputs


def softplus(values: Floats) -> Floats:
    """In this form it cannot overflow."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def total(values: Floats) -> Floats:
    """Over the rows."""
    return np.ones((1, values.shape[1]), np.float32) @ values


def side_by_side(first: np.ndarray, *others: np.ndarray) -> Floats:
    """What all members share is repeated for each."""
    for_each = np.ones((len(first), 1, 1), np.float32)
    return np.concatenate([first, *(each * for_each for each in others)], axis=2)
