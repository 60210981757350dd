"""The Laplace approximation for a state-space model, with its exact gradient.

A model is one year's negative log likelihood f, of that year's states u, those of the `lags` years
before, the parameters θ and the year's data. Only that year is taped, so one tape serves any number
of years and any missing data. The Hessian H in the states is then a band, and

    −ln L(θ) = Σ f + ½ ln det H − ½ n ln 2π, at the states that minimise Σ f.
"""

from collections.abc import Callable
from typing import NamedTuple

import casadi
import numpy as np
from scipy.linalg import solve_banded

from mse.arrays import Array
from mse.fitting.batched.banded import Band, band_of, factorise, invert, solve
from mse.fitting.batched.tape import ROWS, BatchedTape, record, run
from mse.runtime.compiling import jitable, kernel
from mse.runtime.lanes import WIDTH, Lanes, bits, broadcast, load, select, store, table

# The states are found when Newton's next step is this short. The value's error is its square.
SETTLED = 2e-4
MOST_STEPS = 150


class YearTapes(NamedTuple):
    """One year's tapes. Each takes its window of states, the parameters and the year's data."""

    newton: BatchedTape  # gives f, its gradient in the states, and the entries of its Hessian
    determinant: BatchedTape  # given those entries of H⁻¹: ½ ln det H's gradient, and f's in θ
    response: BatchedTape  # given a direction in the states: how the gradient in θ changes along it
    band: Band
    places: Array  # of the Hessian's entries, in the band
    states: int  # in a year
    lags: int
    settled: float = SETTLED  # A model with very small process errors needs less.


def record_year(
    year_nll: Callable[[casadi.SX, casadi.SX, casadi.SX], casadi.SX],
    states: int,
    lags: int,
    parameters: int,
    data: int,
) -> YearTapes:
    """Tape `year_nll(window, parameters, data)`. The window is (state, year), with this year last.

    Years before the first repeat its states, and the data must give them no weight. States that
    depend on each other should be close in order, which keeps the band narrow.
    """
    window = casadi.SX.sym("u", states * (lags + 1))
    inputs = [window, casadi.SX.sym("theta", parameters), casadi.SX.sym("data", data)]
    nll = year_nll(casadi.reshape(window, states, lags + 1), *inputs[1:])
    hessian, slope = casadi.hessian(nll, window)
    lower = casadi.tril(hessian)
    rows, columns = map(np.array, lower.sparsity().get_triplet())
    entries, band = lower.nz[:], band_of(rows, columns, states)
    # d ln det H = tr(H⁻¹ dH), in which an entry off the diagonal counts twice.
    inverse = casadi.SX.sym("inverse", len(rows))
    trace = casadi.dot(inverse * np.where(rows == columns, 0.5, 1.0), entries)
    direction = casadi.SX.sym("direction", window.numel())
    both = casadi.gradient(nll + trace, casadi.vertcat(window, inputs[1]))
    return YearTapes(
        record(inputs, [nll, slope, entries]),
        record([*inputs, inverse], [both]),
        record([*inputs, direction], [casadi.gradient(casadi.dot(direction, slope), inputs[1])]),
        band,
        columns * band.width + rows - columns,
        states,
        lags,
    )


class Marginal:
    """The marginal likelihood of some replicates' data, as an objective for a search."""

    def __init__(self, tapes: YearTapes, data: Array, states: Array) -> None:
        """`data` and `states` are (replicate, year, value). The states follow each evaluation."""
        self.tapes, self.data = tapes, np.ascontiguousarray(data, float)
        self.states = np.array(states, float, order="C")

    def __call__(self, points: Array, replicates: Array) -> tuple[Array, Array]:
        """Values and gradients; NaN where the states have no mode."""
        values, gradients, self.states[replicates], _ = self.at(points, replicates)
        return values, gradients

    def at(
        self, points: Array, replicates: Array, factors: bool = False
    ) -> tuple[Array, Array, Array, Array]:
        """Values, gradients, the states' modes and, if asked, the factors of H. Nothing is kept."""
        states = self.states[replicates]
        shape = len(points) * factors, states[0].size, self.tapes.band.width
        points, kept = np.ascontiguousarray(points, float), np.zeros(shape)
        values, gradients = marginal(self.tapes, points, self.data, replicates, states, kept)
        return values, gradients, states, kept


def covariance_root(factors: Array, chosen: slice = slice(None)) -> Array:
    """R, (chosen state, state), such that R Rᵀ is those states' covariance at given parameters."""
    unit = np.vstack([np.ones(len(factors)), factors.T[1:]])
    columns = solve_banded((len(unit) - 1, 0), unit, np.eye(len(factors))[:, chosen])
    return columns.T / np.sqrt(factors[:, 0])


class Tables(NamedTuple):
    """The working tables of WIDTH replicates. Those of states start `lags` years early."""

    data: Array
    states: Array
    last_states: Array
    last_step: Array
    slope: Array
    step: Array
    matrix: Array
    inverse: Array
    work: Array  # for the tapes, whose first inputs are the same
    gradient: Array
    years: int


@kernel
def marginal(
    tapes: YearTapes, points: Array, data: Array, replicates: Array, states: Array, factors: Array
) -> tuple[Array, Array]:
    """Each task's value and gradient. Its `states` move to their mode, if they have one."""
    tasks, parameters = points.shape
    own = new_tables(tapes, data.shape[1], data.shape[2], parameters)
    values, gradients = np.empty(tasks), np.empty((tasks, parameters))
    flat_data, flat_states = data.reshape(len(data), -1), states.reshape(tasks, -1)
    first, window = tapes.lags * tapes.states, (tapes.lags + 1) * tapes.states
    results = table(1)
    for start in range(0, tasks, WIDTH):
        for lane in range(WIDTH):
            task = min(start + lane, tasks - 1)
            for place in range(flat_data.shape[1]):
                own.data[place, lane] = flat_data[replicates[task], place]
            for place in range(flat_states.shape[1]):
                own.states[first + place, lane] = flat_states[task, place]
            for place in range(parameters * ROWS):
                own.work[window * ROWS + place, lane] = points[task, place // ROWS]
            for place in range(first):
                own.states[place, lane] = flat_states[task, place % tapes.states]
        value = find_states(tapes, own)
        store(results, 0, value + add_gradient(tapes, own))
        for lane in range(min(WIDTH, tasks - start)):
            task = start + lane
            values[task] = results[0, lane]
            for place in range(parameters):
                gradients[task, place] = own.gradient[place, lane]
            for place in range(flat_states.shape[1] if np.isfinite(values[task]) else 0):
                row = first + place
                flat_states[task, place] = own.states[row, lane] - own.step[row, lane]
            for place in range(flat_states.shape[1] if len(factors) else 0):
                for offset in range(tapes.band.width):
                    row = (first + place) * tapes.band.width + offset
                    factors[task, place, offset] = own.matrix[row, lane]
    return values, gradients


@jitable
def new_tables(tapes: YearTapes, years: int, data: int, parameters: int) -> Tables:
    size = (years + tapes.lags) * tapes.states + tapes.band.width
    places = max(tapes.newton.places, tapes.determinant.places, tapes.response.places) + 1
    return Tables(
        table(years * data),
        *(table(size), table(size), table(size), table(size), table(size)),
        *(table(size * tapes.band.width), table(size * tapes.band.width)),
        table(places * ROWS),
        table(parameters),
        years,
    )


@jitable
def give_years(tapes: YearTapes, own: Tables, start: int) -> int:
    """Put the states and data of ROWS years where the tapes read them, and count the real ones."""
    window, data = (tapes.lags + 1) * tapes.states, len(own.data) // own.years
    data_place = tapes.newton.inputs - data
    for row in range(ROWS):
        year = min(start + row, own.years - 1)
        for place in range(window):
            store(own.work, place * ROWS + row, load(own.states, year * tapes.states + place))
        for place in range(data):
            store(own.work, (data_place + place) * ROWS + row, load(own.data, year * data + place))
    return min(ROWS, own.years - start)


@jitable
def add_to(target: Array, row: int, value: Lanes) -> None:
    store(target, row, load(target, row) + value)


@jitable
def assemble(tapes: YearTapes, own: Tables) -> Lanes:
    """Σ f, with its gradient left in `slope` and its Hessian in `matrix`."""
    window, total = (tapes.lags + 1) * tapes.states, broadcast(0.0)
    own.slope[:], own.matrix[:] = 0.0, 0.0
    for start in range(0, own.years, ROWS):
        count = give_years(tapes, own, start)
        run(tapes.newton, own.work)
        found = own.work[tapes.newton.inputs * ROWS :]
        for row in range(count):
            first = (start + row) * tapes.states
            total += load(found, row)
            for place in range(window):
                add_to(own.slope, first + place, load(found, (1 + place) * ROWS + row))
            for entry, place in enumerate(tapes.places):
                value = load(found, (1 + window + entry) * ROWS + row)
                add_to(own.matrix, first * tapes.band.width + place, value)
    return total


@jitable
def find_states(tapes: YearTapes, own: Tables) -> Lanes:
    """Newton's method, damped where H is not positive. Returns −ln L, or NaN if it fails.

    A lane that has settled stays still, so the steps that the others need do not change it.
    """
    first, end = tapes.lags * tapes.states, (own.years + tapes.lags) * tapes.states
    lowest, damping = broadcast(np.inf), broadcast(0.0)
    for _ in range(MOST_STEPS):
        value = assemble(tapes, own)
        least, log_determinant = factorise(tapes.band, own.matrix, first, end, damping)
        for row in range(len(own.step)):
            store(own.step, row, load(own.slope, row))
        solve(tapes.band, own.matrix, first, end, own.step)
        length, gain = broadcast(0.0), broadcast(0.0)
        for row in range(first, end):
            length = max(length, abs(load(own.step, row)))
            gain += load(own.step, row) * load(own.slope, row)
        better = value <= lowest + 1e-9
        positive = (least > 0.0) & (gain < np.inf)
        settled = better & positive & (damping == 0.0) & (length < tapes.settled)
        hopeless = ~better & (lowest == np.inf)
        if not bits(~(settled | hopeless)):
            break
        forward, share = better & positive & ~settled, 1.0 / max(length, 1.0)
        for row in range(first, end):
            old, taken = load(own.states, row), load(own.last_step, row)
            origin = select(forward, old, load(own.last_states, row))
            taken = select(forward, share * load(own.step, row), select(better, taken, 0.3 * taken))
            store(own.last_states, row, origin)
            store(own.last_step, row, taken)
            store(own.states, row, select((forward | ~better) & ~hopeless, origin - taken, old))
        lowest = select(forward, value, lowest)
        eased = select(damping < 0.1, 0.0, damping / 5.0)
        damping = select(forward, eased, select(better & ~positive, 5.0 * damping + 0.5, damping))
    value += 0.5 * log_determinant - 0.5 * (end - first) * np.log(2 * np.pi)
    # Half the gain is taken back: `add_gradient` counts the step not yet taken at its full slope.
    return select(settled, value + 0.5 * gain, np.nan)


@jitable
def add_gradient(tapes: YearTapes, own: Tables) -> Lanes:
    """Leave the gradient in `gradient`, and return what Newton's last step would add to −ln L.

    The modes move with θ, by −H⁻¹ ∂²f/∂u∂θ, and the determinant moves with them.
    """
    first, end = tapes.lags * tapes.states, (own.years + tapes.lags) * tapes.states
    window, extra = (tapes.lags + 1) * tapes.states, tapes.newton.inputs
    invert(tapes.band, own.matrix, first, end, own.inverse)
    own.slope[:], own.gradient[:] = 0.0, 0.0
    for start in range(0, own.years, ROWS):
        count = give_years(tapes, own, start)
        for row in range(count):
            top = (start + row) * tapes.states * tapes.band.width
            for entry, place in enumerate(tapes.places):
                store(own.work, (extra + entry) * ROWS + row, load(own.inverse, top + place))
        run(tapes.determinant, own.work)
        found = own.work[tapes.determinant.inputs * ROWS :]
        for row in range(count):
            for place in range(window):
                value = load(found, place * ROWS + row)
                add_to(own.slope, (start + row) * tapes.states + place, value)
            for place in range(len(own.gradient)):
                add_to(own.gradient, place, load(found, (window + place) * ROWS + row))
    correction = broadcast(0.0)
    for row in range(first, end):
        correction -= load(own.slope, row) * load(own.step, row)
    solve(tapes.band, own.matrix, first, end, own.slope)
    own.slope[:first] = 0.0
    for start in range(0, own.years, ROWS):
        count = give_years(tapes, own, start)
        for row in range(count):
            for place in range(window):
                value = load(own.slope, (start + row) * tapes.states + place)
                store(own.work, (extra + place) * ROWS + row, value)
        run(tapes.response, own.work)
        found = own.work[tapes.response.inputs * ROWS :]
        for row in range(count):
            for place in range(len(own.gradient)):
                add_to(own.gradient, place, -load(found, place * ROWS + row))
    return correction
