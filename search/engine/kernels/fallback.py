"""The kernels under plain `numba.njit`, for when `building` fails. It uses no Numba internals."""

import ctypes
import operator
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from search.engine.kernels import bits
from search.engine.kernels.signatures import ARITHMETIC, KERNELS, element_type, import_helpers

NUMBERS = {int: numba.int64, float: numba.float64, None: numba.void}
CONVERSIONS: dict[type, Callable] = {int: operator.index, float: float}

for helper in (*import_helpers(), bits.ones, bits.bit_length, bits.add_vectors):
    register_jitable(**ARITHMETIC)(helper)  # type: ignore[type-var]


def compile_all() -> None:
    for function in KERNELS.values():
        jitted(function)


@cache
def jitted(function: Callable) -> Callable:
    *parameters, result = function.__annotations__.values()
    signature = _numba_type(result)(*map(_numba_type, parameters))
    # Interpreted, the kernels' integers would overflow, so NUMBA_DISABLE_JIT is overruled.
    config: Any = numba.config
    was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        compiled = numba.njit(signature, nogil=True, **ARITHMETIC)(function)
    finally:
        config.DISABLE_JIT = was_disabled
    conversions = [CONVERSIONS.get(annotation, _flat) for annotation in parameters]
    return partial(_call, compiled, conversions)


def _call(compiled: Callable, conversions: list[Callable], *values: Any) -> Any:
    return compiled(*map(operator.call, conversions, values))


def _numba_type(annotation: Any) -> Any:
    element = element_type(annotation)
    return NUMBERS[annotation] if element is None else numba.from_dtype(element)[::1]


def _flat(array: np.ndarray) -> np.ndarray:
    """A flat view that is marked writable, since Numba takes a read-only array for another type."""
    return np.frombuffer(
        memoryview((ctypes.c_char * array.nbytes).from_address(array.ctypes.data)), array.dtype
    )
