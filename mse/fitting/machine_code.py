"""A CasADi function as machine code, through llvmlite.

It does the interpreter's operations in the interpreter's order, so the results are the same.
"""

import ctypes
import functools
import struct
import weakref
from collections.abc import Callable, Iterator

import casadi
import llvmlite.binding as llvm

from mse.arrays import Array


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


def compiled(function: casadi.Function, given: Array, found: Array) -> Callable[[], None]:
    """A call that reads the function's input from `given`, and writes its output to `found`."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Optimising takes longer than a whole posterior would gain from it.
    machine = llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)
    module = llvm.parse_assembly("\n".join(program(function)))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    pointers = [ctypes.c_void_p(each.ctypes.data) for each in (given, found)]
    # PYFUNCTYPE keeps the interpreter's lock, which costs more to let go than a short tape takes.
    call = functools.partial(
        ctypes.PYFUNCTYPE(None)(engine.get_function_address("tape")), *pointers
    )
    weakref.finalize(call, lambda *needed: None, engine, given, found)
    return call
