"""Loading the kernels' machine code, and having it built where there is none."""

import ctypes
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

from search.engine.kernels import object_files

logger = logging.getLogger(__name__)

C_TYPES: dict[type | None, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}
BUILD_TIMEOUT_S = 600

_loading = threading.Lock()


def compiled() -> None:
    """Make every kernel ready. The first call in a new installation takes a few seconds.

    So whatever prepares for searches calls this: installing, upgrading, indexing and serving.
    """
    with _loading:
        if _load() is None:
            from search.engine.kernels import fallback

            fallback.compile_all()


def implementation(function: Callable) -> Callable:
    """A kernel's compiled form. It does not check its arrays."""
    with _loading:
        engine = _load()
        if engine is None:
            from search.engine.kernels import fallback

            return fallback.jitted(function)
        address = engine.get_function_address(function.__name__)
    if not address:
        raise LookupError(
            f"{function.__name__} was not built: is its module in signatures.MODULES?"
        )
    *parameters, result = function.__annotations__.values()
    c_types = [C_TYPES.get(annotation, ctypes.c_void_p) for annotation in parameters]
    c_function = ctypes.CFUNCTYPE(C_TYPES[result], *c_types)(address)
    arrays = [position for position, c_type in enumerate(c_types) if c_type is ctypes.c_void_p]

    def call(*values: Any) -> Any:
        arguments = list(values)
        for position in arrays:
            arguments[position] = values[position].ctypes.data
        return c_function(*arguments)

    return call


def this_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*object_files.processor(), opt=3, jit=True)


@cache
def _load() -> llvm.ExecutionEngine | None:
    try:
        code = _machine_code()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), this_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    except Exception as error:  # A new Numba or llvmlite may fail in any way.
        logger.warning(
            "The search code could not be compiled ahead of time. Each process now compiles it "
            "for itself, so it starts and searches more slowly. The cause: %s",
            error,
        )
        return None
    return engine


def _machine_code() -> bytes:
    name = object_files.file_name()
    for folder in object_files.folders():
        path = folder / name
        if not object_files.read(path) and object_files.can_write_in(folder):
            _build(path)
        if code := object_files.read(path):
            return code
    raise OSError(f"{path} cannot be written")


def _build(path: Path) -> None:
    # Numba's switches, such as NUMBA_DISABLE_JIT, are meant for the user's own code.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    built = subprocess.run(
        [sys.executable, "-m", "search.engine.kernels.building", str(path.resolve())],
        cwd=object_files.PACKAGE.parents[2],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=BUILD_TIMEOUT_S,
    )
    if built.returncode:
        raise RuntimeError(f"the compiler ended with status {built.returncode}\n{built.stderr}")


if __name__ == "__main__":
    compiled()
