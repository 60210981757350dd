"""Translates CasADi's expressions into the instructions of a batched tape.

A tape's cost is nearly all in reading and writing memory. So each instruction works on a running
value that stays in the CPU's registers, and a result is stored only if it is read again later.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import casadi

# CasADi's operations, by its names for them.
NAMES = (
    *("MUL", "ADD", "SUB", "DIV", "CONST", "NEG", "SQ", "TWICE", "INV", "EXP", "LOG", "SQRT"),
    *("FMIN", "FMAX", "LE", "LT", "EQ", "NOT", "AND", "OR", "IF_ELSE_ZERO", "FABS", "SIGN"),
    *("ERF", "POW", "CONSTPOW"),
)
MUL, ADD, SUB, DIV, CONST, NEG, SQ, TWICE, INV, EXP, LOG, SQRT = range(12)
FMIN, FMAX, LE, LT, EQ, NOT, AND, OR, IF_ELSE_ZERO, FABS, SIGN, ERF, POW, CONSTPOW = range(12, 26)
CODES = {getattr(casadi, f"OP_{name}"): code for code, name in enumerate(NAMES)}
# Our own. Of the running value v and two others they give v, a − v, a / v, v + ab, v − ab, va + b
# and b − va.
COPY, SUB_FROM, DIV_INTO, ADD_PRODUCT, SUB_PRODUCT, MUL_ADD, MUL_SUB_FROM = range(26, 33)
SWAPPED = {MUL: MUL, ADD: ADD, SUB: SUB_FROM, DIV: DIV_INTO}
FACTOR_FIRST = {ADD_PRODUCT: MUL_ADD, SUB_PRODUCT: MUL_SUB_FROM}
NOWHERE = -1


class Operation(NamedTuple):
    """Values are known by number: the inputs first, then the outputs, and then all the others."""

    result: int
    code: int
    reads: tuple[int, ...]  # The first becomes the running value.
    constant: float = 0.0


def operations_of(function: casadi.Function) -> list[Operation]:
    """Those of a function from one dense vector to another."""
    inputs, outputs = function.numel_in(), function.numel_out()
    operations, held = [], dict[int, int]()  # the value in each of CasADi's places
    for place in range(function.n_instructions()):
        code, result = function.instruction_id(place), inputs + outputs + place
        # Of an input or an output, CasADi gives the argument's number and then the place in it.
        reads, written = function.instruction_input(place), function.instruction_output(place)[-1]
        if code == casadi.OP_OUTPUT:
            operations.append(Operation(inputs + written, COPY, (held[reads[0]],)))
            continue
        if code == casadi.OP_INPUT:
            result = reads[1]
        elif code == casadi.OP_CONST:
            operations.append(Operation(result, CONST, (), function.instruction_constant(place)))
        else:
            operations.append(Operation(result, CODES[code], tuple([held[each] for each in reads])))
        held[written] = result
    return operations


def with_reciprocals(operations: list[Operation]) -> Iterator[Operation]:
    """Divide only once by each value, since a division takes as long as several products."""
    divisions = Counter(each.reads[-1] for each in operations if each.code in (DIV, INV))
    first_new, reciprocals = max(each.result for each in operations) + 1, dict[int, int]()
    for operation in operations:
        if operation.code not in (DIV, INV) or divisions[operation.reads[-1]] == 1:
            yield operation
            continue
        *dividend, divisor = operation.reads
        if divisor not in reciprocals:
            reciprocals[divisor] = first_new + len(reciprocals)
            yield Operation(reciprocals[divisor], INV, (divisor,))
        yield Operation(
            operation.result, MUL if dividend else COPY, (*dividend, reciprocals[divisor])
        )


def with_products_fused(operations: list[Operation]) -> list[Operation]:
    """Make each product that is only added or subtracted a part of that instruction."""
    uses = Counter(value for each in operations for value in each.reads)
    products: dict[int, tuple[int, ...]] = {}
    fused: dict[int, Operation] = {}
    for operation in operations:
        result, code, reads, _ = operation
        if code == MUL and uses[result] == 1:
            products[result] = reads
        elif code in (ADD, SUB):
            term, product = reads[::-1] if code == ADD and reads[1] not in products else reads
            if product in products:
                del fused[product]
                code = ADD_PRODUCT if code == ADD else SUB_PRODUCT
                operation = Operation(result, code, (term, *products[product]))
        fused[result] = operation
    return list(fused.values())


def chained(operations: list[Operation]) -> Iterator[Operation]:
    """Start each operation from the result of the one before, if it reads that.

    Its first read is then NOWHERE.
    """
    running = NOWHERE
    for result, code, reads, constant in operations:
        if reads and reads[0] == running:
            reads = NOWHERE, *reads[1:]
        elif code in SWAPPED and reads[1] == running:
            code, reads = SWAPPED[code], (NOWHERE, reads[0])
        elif code in FACTOR_FIRST and running in reads:
            other_factor = reads[2] if reads[1] == running else reads[1]
            code, reads = FACTOR_FIRST[code], (NOWHERE, other_factor, reads[0])
        yield Operation(result, code, reads, constant)
        running = result


def places_of(operations: list[Operation], fixed: int) -> dict[int, int]:
    """Where each value that is read from memory is stored. The first `fixed` keep their numbers.

    A place is used again as soon as its value has been read for the last time.
    """
    last_reader = {value: each.result for each in operations for value in each.reads}
    places, free, count = {value: value for value in range(NOWHERE, fixed)}, list[int](), fixed
    for result, _, reads, _ in operations:
        for value in set(reads):
            if value >= fixed and last_reader[value] == result:
                free.append(places[value])
        if result >= fixed and result in last_reader:
            if not free:
                free.append(count)
                count += 1
            places[result] = free.pop()
    return places


def instructions(function: casadi.Function) -> list[Operation]:
    """A function's operations, made quick, and with places in memory for their values' numbers."""
    operations = list(with_reciprocals(operations_of(function)))
    operations = list(chained(with_products_fused(operations)))
    places = places_of(operations, function.numel_in() + function.numel_out())
    return [
        Operation(places.get(result, NOWHERE), code, tuple([places[it] for it in reads]), constant)
        for result, code, reads, constant in operations
    ]
