"""A CasADi function as a list of instructions, which one kernel runs on many replicates at once.

Nothing is compiled for a model, and no replicate's result depends on those beside it.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import casadi
import numpy as np

from mse.arrays import Array
from mse.fitting.batched import instructions as op
from mse.runtime.collector import collector_paused
from mse.runtime.compiling import kernel
from mse.runtime.lanes import (
    WIDTH,
    Lanes,
    blank_table,
    broadcast,
    exp,
    inlined,
    load,
    log,
    select,
    sqrt,
    store,
)

# Each instruction is done to this many rows of lanes, to share out the cost of choosing it.
ROWS = 4
Rows: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
# An instruction's columns: its code, then the first rows of its result and of what it reads.
CODE, RESULT, FIRST, SECOND, THIRD = range(5)


class BatchedTape(NamedTuple):
    steps: Array  # (instruction, column); a row below 0 is not in memory
    constants: Array  # (instruction)
    inputs: int
    outputs: int
    places: int  # for the inputs, the outputs and what is worked out between, in that order


class TapeData(NamedTuple):
    """A tape's inputs after its parameters. Any that replicates share are stored once."""

    shared: Array  # (input)
    places: Array  # of the inputs that each replicate has its own of
    own: Array  # (replicate, place)


@collector_paused()
def record(inputs: Sequence[casadi.SX], outputs: Sequence[casadi.SX]) -> BatchedTape:
    """The tape from some symbols to some expressions of them, each list laid end to end."""
    given, found = casadi.vertcat(*inputs), casadi.densify(casadi.vertcat(*outputs))
    listed = op.instructions(casadi.Function("tape", [given], [found], {"cse": True}))
    unread = (op.NOWHERE,) * 3
    steps = np.array([(it.code, it.result, *(it.reads + unread)[:3]) for it in listed], np.int32)
    places = int(steps[:, RESULT].max()) + 1
    steps[:, RESULT:] *= ROWS
    constants = np.array([each.constant for each in listed])
    return BatchedTape(steps, constants, given.numel(), found.numel(), places)


@inlined
def load_rows(work: Array, row: int) -> Rows:
    return load(work, row), load(work, row + 1), load(work, row + 2), load(work, row + 3)


@inlined
def store_rows(work: Array, row: int, value: Rows) -> None:
    store(work, row, value[0])
    store(work, row + 1, value[1])
    store(work, row + 2, value[2])
    store(work, row + 3, value[3])


@inlined
def each(function: Callable[[Lanes], Lanes], a: Rows) -> Rows:
    return function(a[0]), function(a[1]), function(a[2]), function(a[3])


@inlined
def pairs(function: Callable[[Lanes, Lanes], Lanes], a: Rows, b: Rows) -> Rows:
    return function(a[0], b[0]), function(a[1], b[1]), function(a[2], b[2]), function(a[3], b[3])


@inlined
def comparison(code: int, left: Lanes, right: Lanes) -> Lanes:
    if code == op.FMIN:
        return min(left, right)
    if code == op.FMAX:
        return max(left, right)
    if code == op.LE:
        return select(left <= right, 1.0, 0.0)
    if code == op.LT:
        return select(left < right, 1.0, 0.0)
    if code == op.EQ:
        return select(left == right, 1.0, 0.0)
    if code == op.NOT:
        return select(left == 0.0, 1.0, 0.0)
    if code == op.AND:
        return select((left == 0.0) | (right == 0.0), 0.0, 1.0)
    if code == op.OR:
        return select((left == 0.0) & (right == 0.0), 0.0, 1.0)
    if code == op.IF_ELSE_ZERO:
        return select(left == 0.0, 0.0, right)
    if code == op.FABS:
        return abs(left)
    return select(left > 0.0, 1.0, select(left < 0.0, -1.0, left))


@inlined
def checked_log(value: Lanes) -> Lanes:
    """The logarithm, or NaN where there is none, so that a search can tell and step back."""
    return select((value > 1e-307) & (value < np.inf), log(value), np.nan)


@kernel  # Only kernels call it, but it is a seventh quicker when optimised on its own.
def run(tape: BatchedTape, work: Array) -> None:
    """Run a tape on a table whose rows p·ROWS to (p + 1)·ROWS are place p, and then one more."""
    add, sub, mul, divide = operator.add, operator.sub, operator.mul, operator.truediv
    steps, spare, one = tape.steps, tape.places * ROWS, broadcast(1.0)
    value = ones = one, one, one, one
    for place in range(len(steps)):
        code, second, third = steps[place, CODE], steps[place, SECOND], steps[place, THIRD]
        if steps[place, FIRST] >= 0:
            value = load_rows(work, steps[place, FIRST])
        if code == op.MUL:
            value = pairs(mul, value, load_rows(work, second))
        elif code == op.ADD:
            value = pairs(add, value, load_rows(work, second))
        elif code == op.SUB:
            value = pairs(sub, value, load_rows(work, second))
        elif code == op.SUB_FROM:
            value = pairs(sub, load_rows(work, second), value)
        elif code == op.DIV:
            value = pairs(divide, value, load_rows(work, second))
        elif code == op.DIV_INTO:
            value = pairs(divide, load_rows(work, second), value)
        elif code == op.ADD_PRODUCT:
            value = pairs(add, value, pairs(mul, load_rows(work, second), load_rows(work, third)))
        elif code == op.SUB_PRODUCT:
            value = pairs(sub, value, pairs(mul, load_rows(work, second), load_rows(work, third)))
        elif code == op.MUL_ADD:
            value = pairs(add, load_rows(work, third), pairs(mul, value, load_rows(work, second)))
        elif code == op.MUL_SUB_FROM:
            value = pairs(sub, load_rows(work, third), pairs(mul, value, load_rows(work, second)))
        elif code == op.CONST:
            constant = broadcast(tape.constants[place])
            value = constant, constant, constant, constant
        elif code == op.NEG:
            value = each(operator.neg, value)
        elif code == op.SQ:
            value = pairs(mul, value, value)
        elif code == op.TWICE:
            value = pairs(add, value, value)
        elif code == op.INV:
            value = pairs(divide, ones, value)
        elif code == op.EXP:
            value = each(exp, value)
        elif code == op.LOG:
            value = each(checked_log, value)
        elif code == op.SQRT:
            value = each(sqrt, value)
        elif code != op.COPY:
            # In a loop, through memory, since their code is long.
            store_rows(work, spare, value)
            second = second if second >= 0 else spare
            for row in range(ROWS):
                if code < op.ERF:
                    found = comparison(code, load(work, spare + row), load(work, second + row))
                    store(work, spare + row, found)
                    continue
                for lane in range(WIDTH):  # These are rare, and go a lane at a time.
                    left, right = work[spare + row, lane], work[second + row, lane]
                    work[spare + row, lane] = math.erf(left) if code == op.ERF else left**right
            value = load_rows(work, spare)
        if steps[place, RESULT] >= 0:
            store_rows(work, steps[place, RESULT], value)


def evaluate(tape: BatchedTape, points: Array, data: Array, replicates: Array) -> Array:
    """A tape's outputs, (task, output). Task i's inputs are points[i], then data[replicates[i]]."""
    count = data.shape[1]
    return evaluate_on(tape, points, TapeData(np.zeros(count), np.arange(count), data), replicates)


@kernel
def evaluate_on(tape: BatchedTape, points: Array, data: TapeData, replicates: Array) -> Array:
    """As `evaluate`, for data that are partly shared."""
    tasks, parameters = points.shape
    work, outputs = blank_table((tape.places + 1) * ROWS), np.empty((tasks, tape.outputs))
    by_task, places, own = work.reshape(-1, ROWS * WIDTH), data.places, data.own
    for place in range(parameters, tape.inputs):
        value = broadcast(data.shared[place - parameters])
        store_rows(work, place * ROWS, (value, value, value, value))
    for first in range(0, tasks, ROWS * WIDTH):
        count = min(ROWS * WIDTH, tasks - first)
        # Spare lanes repeat a task, since what happens to be in one can be slow to work on.
        for lane in range(ROWS * WIDTH if first == 0 else count):
            task = first + min(lane, count - 1)
            for place in range(parameters):
                by_task[place, lane] = points[task, place]
            replicate = replicates[task]
            for column in range(len(places) if lane < count else 0):
                by_task[np.uint64(parameters + places[column]), lane] = own[replicate, column]
        run(tape, work)
        for lane in range(count):
            for place in range(tape.outputs):
                outputs[first + lane, place] = by_task[tape.inputs + place, lane]
    return outputs
