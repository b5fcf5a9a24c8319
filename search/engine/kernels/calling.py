"""The `kernel` decorator, which checks a call's arrays before the machine code is given them."""

from collections import namedtuple
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from search.engine.kernels.loading import implementation
from search.engine.kernels.signatures import KERNELS, element_type

P = ParamSpec("P")
R = TypeVar("R")


def kernel(sizes: Callable[[Any], dict[str, int]]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """The function's annotations give its signature: `int`, `float` and arrays of one dtype.

    `sizes` takes a call's arguments as attributes, and gives the fewest elements of each array.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        name = function.__name__
        KERNELS[name] = function
        *parameters, _ = function.__annotations__.items()
        arguments = namedtuple(name, dict(parameters))  # type: ignore[misc]
        arrays = [
            (position, parameter, dtype)
            for position, (parameter, annotation) in enumerate(parameters)
            if (dtype := element_type(annotation)) is not None
        ]
        machine_code = cache(lambda: implementation(function))

        @wraps(function)
        def call(*values: Any) -> R:
            given = arguments(*values)
            for position, parameter, dtype in arrays:
                array = values[position]
                if not (
                    isinstance(array, np.ndarray)
                    and array.dtype == dtype
                    and array.flags.c_contiguous
                ):
                    raise TypeError(f"{name}: {parameter} must be a contiguous array of {dtype}")
            needed = sizes(given)
            for position, parameter, _ in arrays:
                if (size := values[position].size) < needed[parameter]:
                    raise ValueError(
                        f"{name}: {parameter} has {size} elements, and needs {needed[parameter]}"
                    )
            return machine_code()(*values)

        return call  # type: ignore[return-value]

    return decorate


def size_to_index(indices: np.ndarray) -> int:
    """The fewest elements of an array in which every one of `indices` is valid."""
    return int(indices.max(initial=-1)) + 1
