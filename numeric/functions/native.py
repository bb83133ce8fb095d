"""A circuit as native vector code, through LLVM; no C compiler is needed.

The operations are those of `program`, in the same order (some fused), on many points at once. After
each block the processor's flags say whether anything overflowed or underflowed, and such a block is
left to `program`. Constants are read from memory, so LLVM cannot fold an overflow out of sight.
"""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value

WIDTH = 8
BLOCK = 16_384
_BLOCKS_IN_A_TASK = 8
_VECTOR = f"<{WIDTH} x double>"
_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {
    "abs": "fabs",
    "min": "minimum",
    "max": "maximum",
    **{f: f for f in ("sqrt", "exp", "log", "floor", "pow", "cos", "sin")},
}
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq"}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _flags() -> tuple[Callable[[], Any], Callable[[], bool]] | None:
    """Functions that clear and read this thread's range flags, whose bits we find by trying."""
    try:
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        clear, test = library.feclearexcept, library.fetestexcept
    except (OSError, AttributeError):
        return None

    def raised(a: float, b: float) -> int:
        clear(0x3F)
        _ = a * b
        return int(test(0x3F))

    rounding = raised(0.1, 0.3)
    over, under = raised(1e300, 1e300) & ~rounding, raised(1e-300, 1e-300) & ~rounding
    return ((lambda: clear(0x3F)), (lambda: bool(test(over | under)))) if over and under else None


def can_compile(nodes: Sequence[Node]) -> bool:
    """LLVM has no gamma function."""
    known = {*_INSTRUCTIONS, *_INTRINSICS, *_PREDICATES, "select", "hold", "symbol"}
    return _flags() is not None and all(node.op in known for node in nodes)


class _Source:
    """LLVM's text form. What does not depend on an array is computed before the loop."""

    def __init__(
        self, outputs: Sequence[Value], names: Sequence[str], arrays: Sequence[bool]
    ) -> None:
        self.constants: dict[tuple[int, int], str] = {}
        self._before: list[str] = []
        self._loop: list[str] = []
        self._declared: set[str] = set()
        self._registers: dict[Node, str] = {}
        self._moving: set[Node] = set()
        for k, node in enumerate(circuit.ordered(outputs)):
            self._registers[node] = register = f"%n{k}"
            if node.op == "symbol":
                self._load(node, register, names.index(node.label), arrays[names.index(node.label)])
            else:
                self._compute(node, register)
        for k, output in enumerate(outputs):
            self._loop.append(
                f"store {_VECTOR} {self._operand(output)}, ptr {self._element('out', k)}, align 8"
            )

    def _pointer(self, table: str, position: int) -> str:
        self._before += [
            f"%{table}.at{position} = getelementptr ptr, ptr %{table}, i64 {position}",
            f"%{table}{position} = load ptr, ptr %{table}.at{position}",
        ]
        return f"%{table}{position}"

    def _element(self, table: str, position: int) -> str:
        self._loop.append(
            f"%{table}{position}.i = getelementptr double, ptr "
            f"{self._pointer(table, position)}, i64 %i"
        )
        return f"%{table}{position}.i"

    def _splat(self, register: str, address: str) -> None:
        self._before += [
            f"{register}.s = load double, ptr {address}",
            f"{register}.v = insertelement {_VECTOR} poison, double {register}.s, i32 0",
            f"{register} = shufflevector {_VECTOR} {register}.v, {_VECTOR} "
            f"poison, <{WIDTH} x i32> zeroinitializer",
        ]

    def _load(self, node: Node, register: str, position: int, array: bool) -> None:
        if array:
            self._moving.add(node)
            self._loop.append(
                f"{register} = load {_VECTOR}, ptr {self._element('in', position)}, align 8"
            )
        else:
            self._splat(register, self._pointer("in", position))

    def _operand(self, value: Value) -> str:
        if isinstance(value, Node):
            return self._registers[value]
        key = int(value.numerator), int(value.denominator)
        if key not in self.constants:
            register = f"%c{len(self.constants)}"
            self._before.append(
                f"{register}.at = getelementptr double, ptr %constants, i64 {len(self.constants)}"
            )
            self._splat(register, f"{register}.at")
            self.constants[key] = register
        return self.constants[key]

    def _compute(self, node: Node, register: str) -> None:
        op, args = node.op, [self._operand(arg) for arg in node.args]
        if any(isinstance(arg, Node) and arg in self._moving for arg in node.args):
            self._moving.add(node)
        lines = self._loop if node in self._moving else self._before
        if op == "hold":
            self._registers[node] = args[0]
        elif op in _INSTRUCTIONS:
            lines.append(
                f"{register} = {_INSTRUCTIONS[op]} contract {_VECTOR} {args[0]}, {args[1]}"
            )
        elif op in _INTRINSICS:
            function = f"@llvm.{_INTRINSICS[op]}.v{WIDTH}f64"
            self._declared.add(f"declare {_VECTOR} {function}({', '.join([_VECTOR] * len(args))})")
            lines.append(
                f"{register} = call {_VECTOR} "
                f"{function}({', '.join(f'{_VECTOR} {a}' for a in args)})"
            )
        elif op in _PREDICATES:
            lines.append(f"{register}.t = fcmp {_PREDICATES[op]} {_VECTOR} {args[0]}, {args[1]}")
            lines.append(f"{register} = uitofp <{WIDTH} x i1> {register}.t to {_VECTOR}")
        else:
            lines.append(f"{register}.t = fcmp une {_VECTOR} {args[0]}, zeroinitializer")
            lines.append(
                f"{register} = select <{WIDTH} x i1> {register}.t, "
                f"{_VECTOR} {args[1]}, {_VECTOR} {args[2]}"
            )

    def __str__(self) -> str:
        return "\n".join(
            [
                *sorted(self._declared),
                "define void @kernel(ptr %in, ptr %out, ptr %constants, "
                "i64 %start, i64 %stop) #0 {",
                "entry:",
                *self._before,
                "br label %loop",
                "loop:",
                "%i = phi i64 [%start, %entry], [%next, %loop]",
                *self._loop,
                f"%next = add i64 %i, {WIDTH}",
                "%more = icmp slt i64 %next, %stop",
                "br i1 %more, label %loop, label %done",
                "done:",
                "ret void",
                "}",
                'attributes #0 = { "probe-stack"="inline-asm" "min-legal-vector-width"="512" }',
            ]
        )


class Native:
    """`arrays` says which of `names` will be arrays, and which single numbers."""

    def __init__(
        self, outputs: Sequence[Value], names: Sequence[str], arrays: Sequence[bool]
    ) -> None:
        from llvmlite import binding

        source = _Source(outputs, list(names), arrays)
        self.usable = all(
            abs(top.bit_length() - bottom.bit_length()) < 1000 for top, bottom in source.constants
        )
        if not self.usable:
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
        self, inputs: Sequence[Any], outputs: Sequence[Any], count: int, threads: int
    ) -> list[slice]:
        """Fill `outputs`, which are contiguous; return the parts that are still to be computed."""
        flags = _flags()
        if flags is None or not self.usable:
            return [slice(0, count)]
        held = [np.ascontiguousarray(x) if x.strides[0] else x[:1].copy() for x in inputs]
        tables = [
            np.array([x.ctypes.data for x in arrays], dtype=np.uintp) for arrays in (held, outputs)
        ]
        addresses = [x.ctypes.data for x in (*tables, self._constants)]
        whole = count // WIDTH * WIDTH

        def work(first: int) -> list[slice]:
            left = []
            for start in range(first, min(first + BLOCK * _BLOCKS_IN_A_TASK, whole), BLOCK):
                flags[0]()
                self._kernel(*addresses, start, stop := min(start + BLOCK, whole))
                left += [slice(start, stop)] * flags[1]()
            return left

        firsts, left = (
            range(0, whole, BLOCK * _BLOCKS_IN_A_TASK),
            [slice(whole, count)] * (whole < count),
        )
        with ThreadPoolExecutor(threads) as pool:
            for first, parts in zip(
                firsts, (pool.map if threads > 1 else map)(work, firsts), strict=True
            ):
                progress.report("evaluating", first, count)
                left += parts
        return left
