"""The list of kernels and their helpers, for both ways of compiling them."""

import importlib
import inspect
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

MODULES = (
    "describing",
    "evidence",
    "packing",
    "pairing",
    "peaking",
    "placing",
    "scanning",
    "scoring",
    "sketching",
    "voting",
)
# Numba's options: division by zero does not raise, and sums may be reordered to use vectors.
ARITHMETIC: Any = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}

KERNELS: dict[str, Callable] = {}  # by name, filled as MODULES are imported


def element_type(annotation: Any) -> np.dtype | None:
    """The dtype of an `NDArray` annotation, or None for a number."""
    if annotation in (int, float, None):
        return None
    return np.dtype(*get_args(get_args(annotation)[1]))


def import_helpers() -> list[Callable]:
    """Import every kernel, and return the plain functions that are defined beside them."""
    modules = [importlib.import_module(f"{__package__}.{name}") for name in MODULES]
    return [
        function
        for module in modules
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if name not in KERNELS and function.__module__ == module.__name__
    ]
