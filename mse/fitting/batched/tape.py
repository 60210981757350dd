"""A CasADi function as a list of instructions, which one kernel runs on many replicates at once.

Nothing is compiled for a model, and no replicate's result depends on those beside it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi
import numpy as np

from mse.arrays import Array
from mse.runtime.compiling import kernel
from mse.runtime.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    exp,
    inlined,
    load,
    log,
    select,
    sqrt,
    store,
    table,
)

# Each instruction is done to this many rows of lanes, to share out the cost of choosing it.
ROWS = 4
NAMES = (
    *("MUL", "ADD", "SUB", "DIV", "INPUT", "OUTPUT", "CONST", "NEG", "SQ", "TWICE", "INV", "EXP"),
    *("LOG", "SQRT", "FMIN", "FMAX", "LE", "LT", "EQ", "NOT", "AND", "OR", "IF_ELSE_ZERO", "FABS"),
    *("SIGN", "ERF", "POW", "CONSTPOW"),
)
MUL, ADD, SUB, DIV, INPUT, OUTPUT, CONST, NEG, SQ, TWICE, INV, EXP = range(12)
LOG, SQRT, FMIN, FMAX, LE, LT, EQ, NOT, AND, OR, IF_ELSE_ZERO, FABS, SIGN, ERF = range(12, 26)
CODES = {getattr(casadi, f"OP_{name}"): code for code, name in enumerate(NAMES)}


class BatchedTape(NamedTuple):
    steps: Array  # (instruction, 4): its code, the first row that it writes, and the two it reads
    constants: Array  # (instruction)
    inputs: int
    work: int
    outputs: int


def record(inputs: Sequence[casadi.SX], outputs: Sequence[casadi.SX]) -> BatchedTape:
    """The tape from some symbols to some expressions of them, each list laid end to end."""
    given, found = casadi.vertcat(*inputs), casadi.densify(casadi.vertcat(*outputs))
    function = casadi.Function("tape", [given], [found], {"cse": True})
    steps = np.zeros((function.n_instructions(), 4), np.int32)
    constants = np.zeros(len(steps))
    for place in range(len(steps)):
        code = CODES[function.instruction_id(place)]
        # Of an input or an output, CasADi gives the argument's number and then the place in it.
        reads, writes = function.instruction_input(place) or [0], function.instruction_output(place)
        steps[place] = code, writes[-1], reads[-1 if code == INPUT else 0], reads[-1]
        if code == CONST:
            constants[place] = function.instruction_constant(place)
    steps[:, 1:] *= ROWS
    return BatchedTape(steps, constants, given.numel(), function.sz_w(), found.numel())


@inlined
def comparison(code: int, left: Lanes, right: Lanes) -> Lanes:
    if code == FMIN:
        return min(left, right)
    if code == FMAX:
        return max(left, right)
    if code == LE:
        return select(left <= right, 1.0, 0.0)
    if code == LT:
        return select(left < right, 1.0, 0.0)
    if code == EQ:
        return select(left == right, 1.0, 0.0)
    if code == NOT:
        return select(left == 0.0, 1.0, 0.0)
    if code == AND:
        return select((left == 0.0) | (right == 0.0), 0.0, 1.0)
    if code == OR:
        return select((left == 0.0) & (right == 0.0), 0.0, 1.0)
    if code == IF_ELSE_ZERO:
        return select(left == 0.0, 0.0, right)
    if code == FABS:
        return abs(left)
    return select(left > 0.0, 1.0, select(left < 0.0, -1.0, left))


@inlined
def checked_log(value: Lanes) -> Lanes:
    """The logarithm, or NaN where there is none, so that a search can tell and step back."""
    return select((value > 1e-307) & (value < np.inf), log(value), np.nan)


@kernel  # Only kernels call it, but it is a seventh quicker when optimised on its own.
def run(tape: BatchedTape, given: Array, work: Array, found: Array) -> None:
    """Run a tape. Value v of each table is in its rows v·ROWS to (v + 1)·ROWS."""
    steps = tape.steps
    for place in range(len(steps)):
        code, to, left, right = steps[place, 0], steps[place, 1], steps[place, 2], steps[place, 3]
        if code == MUL:
            for row in range(ROWS):
                store(work, to + row, load(work, left + row) * load(work, right + row))
        elif code == ADD:
            for row in range(ROWS):
                store(work, to + row, load(work, left + row) + load(work, right + row))
        elif code == SUB:
            for row in range(ROWS):
                store(work, to + row, load(work, left + row) - load(work, right + row))
        elif code == DIV:
            for row in range(ROWS):
                store(work, to + row, load(work, left + row) / load(work, right + row))
        elif code == INPUT:
            for row in range(ROWS):
                store(work, to + row, load(given, left + row))
        elif code == OUTPUT:
            for row in range(ROWS):
                store(found, to + row, load(work, left + row))
        elif code == CONST:
            for row in range(ROWS):
                store(work, to + row, broadcast(tape.constants[place]))
        elif code == NEG:
            for row in range(ROWS):
                store(work, to + row, -load(work, left + row))
        elif code == SQ:
            for row in range(ROWS):
                store(work, to + row, load(work, left + row) * load(work, left + row))
        elif code == TWICE:
            for row in range(ROWS):
                store(work, to + row, 2.0 * load(work, left + row))
        elif code == INV:
            for row in range(ROWS):
                store(work, to + row, 1.0 / load(work, left + row))
        elif code == EXP:
            for row in range(ROWS):
                store(work, to + row, exp(load(work, left + row)))
        elif code == LOG:
            for row in range(ROWS):
                store(work, to + row, checked_log(load(work, left + row)))
        elif code == SQRT:
            for row in range(ROWS):
                store(work, to + row, sqrt(load(work, left + row)))
        elif code < ERF:
            for row in range(ROWS):
                value = comparison(code, load(work, left + row), load(work, right + row))
                store(work, to + row, value)
        else:  # These are rare, and go a lane at a time.
            for row in range(ROWS):
                for lane in range(WIDTH):
                    first, second = work[left + row, lane], work[right + row, lane]
                    work[to + row, lane] = math.erf(first) if code == ERF else first**second


@kernel
def evaluate(tape: BatchedTape, points: Array, data: Array, replicates: Array) -> Array:
    """A tape's outputs, (task, output). Task i's inputs are points[i], then data[replicates[i]]."""
    tasks, parameters = points.shape
    given, work = table(tape.inputs * ROWS), table(tape.work * ROWS)
    found, outputs = table(tape.outputs * ROWS), np.empty((tasks, tape.outputs))
    inputs_by_task = given.reshape(tape.inputs, ROWS * WIDTH)
    outputs_by_task = found.reshape(tape.outputs, ROWS * WIDTH)
    for first in range(0, tasks, ROWS * WIDTH):
        count = min(ROWS * WIDTH, tasks - first)
        for lane in range(count):
            own = data[replicates[first + lane]]
            for place in range(parameters):
                inputs_by_task[place, lane] = points[first + lane, place]
            for place in range(tape.inputs - parameters):
                inputs_by_task[parameters + place, lane] = own[place]
        run(tape, given, work, found)
        for lane in range(count):
            for place in range(tape.outputs):
                outputs[first + lane, place] = outputs_by_task[place, lane]
    return outputs
