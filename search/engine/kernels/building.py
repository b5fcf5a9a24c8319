"""Compile every kernel into one object file: `python -m search.engine.kernels.building FILE`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from search.engine.kernels import bits, object_files
from search.engine.kernels.loading import this_machine
from search.engine.kernels.signatures import ARITHMETIC, KERNELS, element_type, import_helpers

# No kernel raises or allocates, so the machine code needs nothing of Numba's to run.
OPTIONS: Any = ARITHMETIC | {"_nrt": False}
NUMBERS = {int: numba.int64, float: numba.float64, None: numba.void}
C_LIBRARY = {"floor", "memcpy", "memmove", "memset", "pow", "sqrt"}


def build(kernels: dict[str, Callable]) -> bytes:
    whole = llvm.parse_assembly("")
    for name, function in kernels.items():
        *parameters, result = map(_numba_type, function.__annotations__.values())
        compiled = numba.cfunc(result(*parameters), **OPTIONS)(function)
        module = llvm.parse_assembly(compiled.inspect_llvm())
        for each in module.functions:
            if each.name == compiled.native_name:
                each.name = name
            elif not each.is_declaration:
                each.linkage = "internal"
        whole.link_in(module)
    # Once calls are inlined none can fail, so the optimiser removes the code that reports failures.
    machine = this_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(whole, passes)
    _check_symbols(whole)
    return machine.emit_object(whole)


def _check_symbols(module: llvm.ModuleRef) -> None:
    """Code that needs Python's or Numba's symbols would crash the processes that load it."""
    symbols = (*module.functions, *module.global_variables)
    needed = {each.name for each in symbols if each.is_declaration}
    if foreign := sorted(name for name in needed - C_LIBRARY if not name.startswith("llvm.")):
        raise RuntimeError(f"The kernels need symbols from outside: {', '.join(foreign)}")


def _numba_type(annotation: Any) -> Any:
    element = element_type(annotation)
    return (
        NUMBERS[annotation] if element is None else numba.types.CPointer(numba.from_dtype(element))
    )


def _register_helpers() -> None:
    _as_instruction(bits.ones, lambda builder, value: builder.ctpop(value))
    _as_instruction(bits.bit_length, _bit_length)
    overload(bits.add_vectors, jit_options=OPTIONS, strict=False)(
        lambda *arguments: lambda *arguments: _add_vectors(*arguments)
    )
    for function in import_helpers():
        register_jitable(forceinline=True, **OPTIONS)(function)


def _bit_length(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.sub(value.type(64), builder.ctlz(value, ir.IntType(1)(0)))


@intrinsic
def _add_vectors(
    _context: Any, table: Any, shift: Any, starts: Any, count: Any, sums: Any, at: Any
) -> Any:
    """`bits.add_vectors` in LLVM's vectors. A plain loop would store the sums after each row."""
    lanes = 8 * bits.VECTOR_BYTES // sums.dtype.bitwidth
    narrow, wide = (ir.VectorType(ir.IntType(each.dtype.bitwidth), lanes) for each in (table, sums))

    def emit(_target: Any, builder: ir.IRBuilder, _signature: Any, values: Any) -> None:
        table, shift, starts, count, sums, at = values
        name, kind = f"llvm.sadd.sat.v{lanes}{wide.element}", ir.FunctionType(wide, [wide, wide])
        add = cgutils.get_or_insert_function(builder.module, kind, name)

        def vector(array: ir.Value, start: ir.Value, kind: ir.VectorType) -> ir.Value:
            return builder.bitcast(builder.gep(array, [start]), kind.as_pointer())

        table, sums = builder.gep(table, [shift]), vector(sums, at, wide)
        total = cgutils.alloca_once_value(builder, wide(None))
        with cgutils.for_range(builder, count) as loop:
            start = builder.load(builder.gep(starts, [loop.index]))
            row = builder.sext(builder.load(vector(table, start, narrow), align=1), wide)
            builder.store(builder.call(add, [builder.load(total), row]), total)
        added = builder.call(add, [builder.load(total), builder.load(sums, align=1)])
        builder.store(added, sums, align=1)

    return numba.void(table, numba.int64, starts, numba.int64, sums, numba.int64), emit


def _as_instruction(function: Callable, emit: Callable) -> None:
    def typed(_context: Any, value: Any) -> Any:
        return value(value), lambda _target, builder, _signature, args: emit(builder, args[0])

    instruction: Any = intrinsic(typed)
    overload(function, jit_options=OPTIONS, strict=False)(
        lambda value: lambda value: instruction(value)
    )


if __name__ == "__main__":
    _register_helpers()
    object_files.write(Path(sys.argv[1]), build(KERNELS))
