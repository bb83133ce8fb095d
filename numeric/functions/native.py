"""A circuit as native vector code, through LLVM; no C compiler is needed.

The operations are those of `program`, in the same order (some fused), on many points at once. After
each block the processor's flags say whether anything overflowed or underflowed, and such a block is
left to `program`. Constants are read from memory, so LLVM cannot fold an overflow out of sight.

The kernel is `kernel(in, out, constants, start, stop)`. `in` and `out` are tables of pointers to
arrays of doubles, and it computes the points from `start` to `stop`, a vector at a time.
"""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.floats.extended_range import ORDINARY_EXPONENT
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import binary_exponent
from ergodica.symbolic.algebra.schedule import CircuitWriter
from ergodica.symbolic.language.operators import Operation, for_every_operation

_WIDTH = 8  # doubles in a vector, as AVX-512 has; LLVM splits it for a narrower processor
_BLOCK = 16_384  # points between two readings of the flags, and so redone if one of them overflows
_TASK = 8 * _BLOCK  # points given to a thread at a time, between which progress is reported
_ALL_FLAGS = 0x3F  # the bits that the C library may use for floating-point exceptions
_VECTOR, _TRUTHS = f"<{_WIDTH} x double>", f"<{_WIDTH} x i1>"
_DECLARATIONS: list[str] = []


def _arithmetic(instruction: str) -> str:
    return f"{{r}} = {instruction} contract {_VECTOR} {{0}}, {{1}}"


def _intrinsic(name: str, count: int = 1) -> str:
    function = f"{_VECTOR} @llvm.{name}.v{_WIDTH}f64"
    _DECLARATIONS.append(f"declare {function}({', '.join([_VECTOR] * count)})")
    return f"{{r}} = call {function}({', '.join(f'{_VECTOR} {{{k}}}' for k in range(count))})"


def _condition(predicate: str) -> str:
    return (
        f"{{r}}.t = fcmp {predicate} {_VECTOR} {{0}}, {{1}}\n"
        f"{{r}} = uitofp {_TRUTHS} {{r}}.t to {_VECTOR}"
    )


# Format strings of the register `r` of the result and those of the operands; None if LLVM has none.
_INSTRUCTIONS: dict[Operation, str | None] = for_every_operation(
    {
        "add": _arithmetic("fadd"),
        "sub": _arithmetic("fsub"),
        "mul": _arithmetic("fmul"),
        "div": _arithmetic("fdiv"),
        "pow": _intrinsic("pow", 2),
        "sqrt": _intrinsic("sqrt"),
        "exp": _intrinsic("exp"),
        "log": _intrinsic("log"),
        "cos": _intrinsic("cos"),
        "sin": _intrinsic("sin"),
        "abs": _intrinsic("fabs"),
        "min": _intrinsic("minimum", 2),
        "max": _intrinsic("maximum", 2),
        "floor": _intrinsic("floor"),
        "lt": _condition("olt"),
        "le": _condition("ole"),
        "eq": _condition("oeq"),
        "select": f"{{r}}.t = fcmp une {_VECTOR} {{0}}, zeroinitializer\n"
        f"{{r}} = select {_TRUTHS} {{r}}.t, {_VECTOR} {{1}}, {_VECTOR} {{2}}",
        **dict.fromkeys(("factorial", "polygamma", "rootsum")),
    },
    but=["hold"],
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _flags() -> tuple[Callable[[], object], Callable[[], bool]] | None:
    """Functions that clear and read this thread's range flags, whose bits we find by trying."""
    try:
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        clear, test = library.feclearexcept, library.fetestexcept
    except (OSError, AttributeError):
        return None

    def raised(a: float, b: float) -> int:
        clear(_ALL_FLAGS)
        _ = a * b
        return int(test(_ALL_FLAGS))

    rounding = raised(0.1, 0.3)
    over, under = raised(1e300, 1e300) & ~rounding, raised(1e-300, 1e-300) & ~rounding
    if not (over and under):
        return None
    return lambda: clear(_ALL_FLAGS), lambda: bool(test(over | under))


def can_compile(nodes: Sequence[Node]) -> bool:
    operations = {node.op for node in nodes} - {"symbol", "hold"}
    return _flags() is not None and all(_INSTRUCTIONS[op] for op in operations)


class _LlvmWriter(CircuitWriter[str]):
    """LLVM's text form, with a register for each value.

    What does not depend on an array is computed once, before the loop over the points.
    """

    def __init__(
        self, outputs: Sequence[Value], names: Sequence[str], arrays: Sequence[bool]
    ) -> None:
        super().__init__()
        self._names, self._arrays = list(names), arrays
        self._before: list[str] = []
        self._loop: list[str] = []
        self._varying: set[str] = set()  # the registers that depend on an array
        for k, result in enumerate(self.write(outputs)):
            self._loop.append(f"store {_VECTOR} {result}, ptr {self._element('out', k)}, align 8")

    def constant(self, top: int, bottom: int) -> str:
        position = len(self.constants)
        register = f"%c{position}"
        self._before.append(f"{register}.at = getelementptr double, ptr %constants, i64 {position}")
        self._splat(register, f"{register}.at")
        return register

    def symbol(self, name: str) -> str:
        position = self._names.index(name)
        register = f"%a{position}"
        if self._arrays[position]:
            self._varying.add(register)
            address = self._element("in", position)
            self._loop.append(f"{register} = load {_VECTOR}, ptr {address}, align 8")
        else:
            self._splat(register, self._pointer("in", position))
        return register

    def operation(self, node: Node, operands: list[str]) -> str:
        register, instruction = f"%n{len(self._before) + len(self._loop)}", _INSTRUCTIONS[node.op]
        assert instruction is not None, "ask can_compile first"
        lines = self._before
        if self._varying.intersection(operands):
            self._varying.add(register)
            lines = self._loop
        lines.append(instruction.format(*operands, r=register))
        return register

    def _pointer(self, table: str, position: int) -> str:
        """The address of an array in the table `in` or `out`."""
        array = f"%{table}{position}"
        self._before.append(f"{array}.at = getelementptr ptr, ptr %{table}, i64 {position}")
        self._before.append(f"{array} = load ptr, ptr {array}.at")
        return array

    def _element(self, table: str, position: int) -> str:
        """The address of the loop's current point in that array."""
        array = self._pointer(table, position)
        self._loop.append(f"{array}.i = getelementptr double, ptr {array}, i64 %i")
        return f"{array}.i"

    def _splat(self, register: str, address: str) -> None:
        """Load one double into every element of a vector."""
        self._before += [
            f"{register}.s = load double, ptr {address}",
            f"{register}.v = insertelement {_VECTOR} poison, double {register}.s, i32 0",
            f"{register} = shufflevector {_VECTOR} {register}.v, {_VECTOR} "
            f"poison, <{_WIDTH} x i32> zeroinitializer",
        ]

    def __str__(self) -> str:
        declarations, before, loop = map("\n".join, (_DECLARATIONS, self._before, self._loop))
        return f"""
            {declarations}
            define void @kernel(ptr %in, ptr %out, ptr %constants, i64 %start, i64 %stop) #0 {{
            entry:
                {before}
                br label %loop
            loop:
                %i = phi i64 [%start, %entry], [%next, %loop]
                {loop}
                %next = add i64 %i, {_WIDTH}
                %more = icmp slt i64 %next, %stop
                br i1 %more, label %loop, label %done
            done:
                ret void
            }}
            attributes #0 = {{ "probe-stack"="inline-asm" "min-legal-vector-width"="512" }}
        """


class NativeKernel:
    """`arrays` says which of `names` will be arrays, and which single numbers."""

    def __init__(
        self, outputs: Sequence[Value], names: Sequence[str], arrays: Sequence[bool]
    ) -> None:
        from llvmlite import binding

        source = _LlvmWriter(outputs, names, arrays)
        self._usable = all(
            abs(binary_exponent(*ratio)) < ORDINARY_EXPONENT for ratio in source.constants
        )
        if not self._usable:
            return
        self._constants = np.array([top / bottom for top, bottom in source.constants])
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(
            cpu=binding.get_host_cpu_name(),
            features=binding.get_host_cpu_features().flatten(),
            opt=1,
            jit=True,
        )
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(str(source)), machine)
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)
        self._kernel = signature(self._engine.get_function_address("kernel"))

    def __call__(
        self, inputs: Sequence[Floats], outputs: Sequence[Floats], count: int, threads: int
    ) -> list[slice]:
        """Fill `outputs`, which are contiguous; return the parts that are still to be computed."""
        flags = _flags()
        if flags is None or not self._usable:
            return [slice(0, count)]
        held = [np.ascontiguousarray(x) if x.strides[0] else x[:1].copy() for x in inputs]
        tables = [
            np.array([x.ctypes.data for x in arrays], dtype=np.uintp) for arrays in (held, outputs)
        ]
        addresses = [x.ctypes.data for x in (*tables, self._constants)]
        clear_flags, left_the_range = flags
        whole = count // _WIDTH * _WIDTH

        def task(first: int) -> list[slice]:
            failed = []
            for start in range(first, min(first + _TASK, whole), _BLOCK):
                stop = min(start + _BLOCK, whole)
                clear_flags()
                self._kernel(*addresses, start, stop)
                if left_the_range():
                    failed.append(slice(start, stop))
            return failed

        firsts = range(0, whole, _TASK)
        left = [slice(whole, count)] if whole < count else []
        with ThreadPoolExecutor(threads) as pool:
            finished = pool.map(task, firsts) if threads > 1 else map(task, firsts)
            for first, failed in zip(firsts, finished, strict=True):
                progress.report("evaluating", first, count)
                left += failed
        return left
