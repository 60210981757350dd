"""A CasADi function as machine code, through llvmlite.

It does the interpreter's operations in the interpreter's order, so the results are the same.
"""

import ctypes
import struct
from collections.abc import Iterator

import casadi
import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from mse.arrays import Array
from mse.runtime.lanes import CPU_FEATURES, Typed


def constant(value: float) -> str:
    return f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}"


def choice(test: str, yes: str = "1.0", no: str = "0.0") -> str:
    return f"%c{{step}} = fcmp {test}\n{{to}} = select i1 %c{{step}}, double {yes}, double {no}"


ONE_ARGUMENT = {"EXP": "exp", "LOG": "log", "LOG1P": "log1p", "ERF": "erf"}
ONE_ARGUMENT |= {"SQRT": "llvm.sqrt.f64", "FABS": "llvm.fabs.f64"}
TWO_ARGUMENTS = {"POW": "pow", "CONSTPOW": "pow"}
TWO_ARGUMENTS |= {"FMIN": "llvm.minnum.f64", "FMAX": "llvm.maxnum.f64"}
BOTH_NONZERO = "%a{step} = fcmp une double {a}, 0.0\n%b{step} = fcmp une double {b}, 0.0\n"
AS_NUMBER = " i1 %a{step}, %b{step}\n{to} = uitofp i1 %c{step} to double"
# LLVM's text for each operation: `to` is its result, and `a` and `b` what it reads.
OPERATIONS = {
    "ADD": "{to} = fadd double {a}, {b}",
    "SUB": "{to} = fsub double {a}, {b}",
    "MUL": "{to} = fmul double {a}, {b}",
    "DIV": "{to} = fdiv double {a}, {b}",
    "SQ": "{to} = fmul double {a}, {a}",
    "TWICE": "{to} = fadd double {a}, {a}",
    "INV": "{to} = fdiv double 1.0, {a}",
    "NEG": "{to} = fneg double {a}",
    "LE": choice("ole double {a}, {b}"),
    "LT": choice("olt double {a}, {b}"),
    "EQ": choice("oeq double {a}, {b}"),
    "NE": choice("une double {a}, {b}"),
    "NOT": choice("oeq double {a}, 0.0"),
    "IF_ELSE_ZERO": choice("une double {a}, 0.0", "{b}"),
    "AND": BOTH_NONZERO + "%c{step} = and" + AS_NUMBER,
    "OR": BOTH_NONZERO + "%c{step} = or" + AS_NUMBER,
    "SIGN": "%a{step} = call double @llvm.copysign.f64(double 1.0, double {a})\n"
    + choice("one double {a}, 0.0", "%a{step}", "{a}"),
    **{name: f"{{to}} = call double @{it}(double {{a}})" for name, it in ONE_ARGUMENT.items()},
    **{
        name: f"{{to}} = call double @{it}(double {{a}}, double {{b}})"
        for name, it in TWO_ARGUMENTS.items()
    },
}
TEXTS = {getattr(casadi, f"OP_{name}"): text for name, text in OPERATIONS.items()}


def program(function: casadi.Function) -> Iterator[str]:
    """LLVM's text for a function of one dense vector to another."""
    for name in ONE_ARGUMENT.values():
        yield f"declare double @{name}(double)"
    for name in sorted({*TWO_ARGUMENTS.values(), "llvm.copysign.f64"}):
        yield f"declare double @{name}(double, double)"
    yield "define void @tape(ptr noalias %given, ptr noalias %found) {"
    held: dict[int, str] = {}  # What each of the interpreter's registers now holds.
    code_of, reads_of = function.instruction_id, function.instruction_input
    for step in range(function.n_instructions()):
        code, writes, to = code_of(step), function.instruction_output(step)[-1], f"%v{step}"
        if code == casadi.OP_CONST:
            held[writes] = constant(function.instruction_constant(step))
            continue
        reads = reads_of(step)
        if code == casadi.OP_OUTPUT:
            yield f"{to} = getelementptr double, ptr %found, i64 {writes}"
            yield f"store double {held[reads[0]]}, ptr {to}"
            continue
        if code == casadi.OP_INPUT:
            yield f"%p{step} = getelementptr double, ptr %given, i64 {reads[-1]}"
            yield f"{to} = load double, ptr %p{step}"
        else:
            yield TEXTS[code].format(to=to, step=step, a=held[reads[0]], b=held[reads[-1]])
        held[writes] = to
    yield "ret void\n}"


class Compiled:
    """A call that reads a function's input from `given`, and writes its output to `found`."""

    def __init__(self, function: casadi.Function, given: Array, found: Array) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        # Optimising takes longer than a whole posterior would gain from it.
        target = llvm.Target.from_default_triple()
        machine = target.create_target_machine(features=CPU_FEATURES, opt=0, jit=True)
        module = llvm.parse_assembly("\n".join(program(function)))
        self.engine, self.arrays = llvm.create_mcjit_compiler(module, machine), (given, found)
        self.engine.finalize_object()
        self.address: int = self.engine.get_function_address("tape")
        self.pointers = [ctypes.c_void_p(each.ctypes.data) for each in self.arrays]
        # PYFUNCTYPE keeps the interpreter's lock, which costs more to let go than a tape takes.
        self.call = ctypes.PYFUNCTYPE(None)(self.address)

    def __call__(self) -> None:
        self.call(*self.pointers)


@intrinsic
def call_at(typing: Context, address: types.Type, given: types.Type, found: types.Type) -> Typed:
    """In a kernel, run the code at a `Compiled.address` on two arrays."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        arrays = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in arrays])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arrays)
        return context.get_dummy_value()

    return types.none(types.int64, given, found), emit
