"""Calling a kernel's machine code, and having it built where there is none."""

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, get_args

import llvmlite
import numpy as np
from llvmlite import binding as llvm

P = ParamSpec("P")
R = TypeVar("R")
PACKAGE = Path(__file__).parent
C_TYPES: dict[type | None, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}

KERNELS: dict[str, Callable] = {}
_loading = threading.Lock()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Its annotations give its signature: `int`, `float` and arrays of one type of number."""
    KERNELS[function.__name__] = function
    *parameters, result = function.__annotations__.values()
    elements = [element_type(annotation) for annotation in parameters]

    @cache
    def machine_code() -> Callable[..., R]:
        c_types = [C_TYPES.get(annotation, ctypes.c_void_p) for annotation in parameters]
        address = compiled().get_function_address(function.__name__)
        return ctypes.CFUNCTYPE(C_TYPES[result], *c_types)(address)

    @wraps(function)
    def call(*values: Any) -> R:
        arguments = []
        for value, element in zip(values, elements, strict=True):
            if element is not None and (value.dtype != element or not value.flags.c_contiguous):
                raise TypeError(f"{function.__name__} needs a contiguous array of {element}")
            arguments.append(value if element is None else value.ctypes.data)
        return machine_code()(*arguments)

    return call  # type: ignore[return-value]


def element_type(annotation: Any) -> np.dtype | None:
    """Of an `NDArray`. None for a number."""
    return None if annotation in C_TYPES else np.dtype(*get_args(get_args(annotation)[1]))


def compiled() -> llvm.ExecutionEngine:
    """The machine code. The first call in a new installation builds it, in a few seconds.

    So whatever prepares for searches calls this: installing, upgrading, indexing and serving.
    """
    with _loading:
        return _load()


def this_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def object_file() -> Path:
    """Beside the source, like Python's own compiled files, or else in the data folder."""
    # The kernels' constants are compiled in, so the file that holds them counts too.
    sources = [*sorted(PACKAGE.glob("*.py")), PACKAGE.with_name("parameters.py")]
    made_from = repr((llvmlite.__version__, _processor(), [path.read_bytes() for path in sources]))
    name = f"kernels-{hashlib.sha256(made_from.encode()).hexdigest()[:16]}.o"
    beside = PACKAGE / "__pycache__" / name
    if beside.exists() or os.access(beside.parent if beside.parent.exists() else PACKAGE, os.W_OK):
        return beside
    return Path(os.environ.get("NUMBA_CACHE_DIR") or tempfile.mkdtemp()) / name


@cache
def _load() -> llvm.ExecutionEngine:
    path = object_file()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", f"{__package__}.building", str(path.resolve())]
        built = subprocess.run(
            command,
            cwd=PACKAGE.parents[2],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if built.returncode:
            raise RuntimeError(f"The search code could not be compiled.\n{built.stderr}")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_machine())
    engine.add_object_file(str(path))
    engine.finalize_object()
    return engine


if __name__ == "__main__":
    compiled()
