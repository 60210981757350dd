"""Records the model on CasADi symbols, for exact gradients."""

from functools import cached_property

import casadi
import numpy as np

from mse.arrays import Array
from mse.fitting.batched.search import minimise_over, safe_inverse
from mse.fitting.batched.tape import BatchedTape, evaluate, record
from mse.fitting.comparison import Observations, compare, observations
from mse.fitting.machine_code import Compiled
from mse.fitting.optimiser import GRADIENT_TOLERANCE, Mode, descend, describe, hessian
from mse.fitting.parameters import Parameters, Space
from mse.fitting.priors import on_log_scale
from mse.fitting.reconstruction import reconstruct
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution


def boxed(symbols: list[casadi.SX]) -> Array:
    """Symbols as an array of objects. `np.array` would turn them into NaN."""
    array = np.empty(len(symbols), object)
    for place, symbol in enumerate(symbols):
        array[place] = symbol
    return array


def as_symbols(arrays: dict[str, Array]) -> dict[str, Array]:
    return {
        name: boxed([casadi.SX.sym(name) for _ in range(each.size)]).reshape(each.shape)
        for name, each in arrays.items()
    }


class Gradient:
    """A scalar expression and its gradient, compiled. Its `data` can be changed in place."""

    def __init__(
        self, point: casadi.SX, data: casadi.SX, value: casadi.SX, observed: Array
    ) -> None:
        outputs = casadi.densify(casadi.vertcat(value, casadi.gradient(value, point)))
        inputs, size = casadi.vertcat(point, data), point.numel()
        self.function = casadi.Function("gradient", [inputs], [outputs], {"cse": True})
        given, self.found = np.concatenate([np.zeros(size), observed]), np.zeros(1 + size)
        self.point, self.data, self.slope = given[:size], given[size:], self.found[1:]
        self.given, self.evaluate = given, Compiled(self.function, given, self.found)

    def __call__(self, point: Array) -> tuple[float, Array]:
        self.point[:] = point
        self.evaluate()
        return self.found.item(0), self.slope.copy()


class Tape:
    """The negative log posterior, on the working scale of `space`, with the data as an input."""

    def __init__(self, model: Model) -> None:
        casadi.GlobalOptions.setNumpyMode(1)
        symbols = []

        def new_symbol(key: str, prior: Distribution) -> Array:
            symbols.append(symbol := casadi.SX.sym(key))
            return boxed([casadi.exp(symbol) if on_log_scale(prior) else symbol])

        recorded = observations(model)
        data = Observations(
            as_symbols(recorded.indices),
            as_symbols(recorded.compositions),
            mean_lengths=as_symbols(recorded.mean_lengths),
        )
        value = Parameters(model, new_symbol, 1, object)
        with np.errstate(all="ignore"):
            total = compare(model, value, reconstruct(model, value, observed_only=True), data).total
        self.space, self.observed = Space(value), recorded.flat()
        self.point = casadi.vertcat(casadi.SX(0, 1), *symbols)
        self.data = casadi.vertcat(casadi.SX(0, 1), *data.flat())
        self.nll = casadi.SX(total[0])
        self.objective = Gradient(self.point, self.data, self.nll, self.observed)

    @cached_property
    def batched(self) -> BatchedTape:
        return record([self.point, self.data], [self.nll, casadi.gradient(self.nll, self.point)])

    def descend(self, start: Array, held: Array | bool = False) -> Mode:
        """The mode that a start leads to, with the parameters that are `held` kept as they are."""
        low, high = (np.where(held, start, bound) for bound in (self.space.low, self.space.high))
        mode = descend(self.objective, start, low, high)
        lifted = np.maximum(mode.point, np.minimum(self.space.flat_below, high))
        if (is_low := lifted > mode.point).any() and (self.objective(lifted)[1][is_low] < 0).any():
            return min(mode, descend(self.objective, lifted, low, high), key=lambda it: it.value)
        return mode

    def modes_near(self, best: Array, starts: Array, data: Array) -> list[Mode]:
        """The mode that each start, (task, parameter), leads to on its own row of `data`.

        All are searched for at once. The curvature at `best` is nearly each one's, which saves most
        of a search; any that fails goes on alone.
        """
        low, high, gradient = self.space.low, self.space.high, self.objective

        def objective(points: Array, tasks: Array) -> tuple[Array, Array]:
            found = evaluate(self.batched, points, data, tasks)
            return found[:, 0], found[:, 1:]

        inverse = safe_inverse(hessian(gradient, best, np.ones(len(best), bool)))
        search = minimise_over(self.space, objective, starts, inverse, steepest=GRADIENT_TOLERANCE)
        modes = []
        try:
            for point, own in zip(search.points, data, strict=True):
                gradient.data[:] = own
                mode = describe(gradient, point, low, high)
                modes.append(mode if mode.converged else self.descend(point))
        finally:
            gradient.data[:] = self.observed
        return modes
