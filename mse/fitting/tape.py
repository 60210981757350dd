"""Records the model on CasADi symbols, for exact gradients."""

from typing import Any

import casadi
import numpy as np

from mse.arrays import Array
from mse.fitting.comparison import compare, observations
from mse.fitting.parameters import Parameters, Space, on_log_scale
from mse.fitting.reconstruction import reconstruct
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution


def boxed(symbols: list[Any]) -> Array:
    array = np.empty(len(symbols), object)
    for place, symbol in enumerate(symbols):
        array[place] = symbol
    return array


def flatten(data: dict[str, Array]) -> Array:
    return np.concatenate([np.zeros(0), *(each.ravel() for each in data.values())])


class Gradient:
    """A scalar expression and its gradient, called through buffers to spare CasADi's overhead."""

    def __init__(self, point: Any, data: Any, value: Any, observed: Array) -> None:
        outputs = [casadi.densify(value), casadi.densify(casadi.gradient(value, point))]
        self.function = casadi.Function("gradient", [point, data], outputs, {"cse": True})
        self.point, self.data = np.zeros(point.numel()), observed.copy()
        self.value, self.slope = np.zeros(1), np.zeros(point.numel())
        self.buffer: Any
        self.buffer, self.evaluate = self.function.buffer()
        for place, (given, found) in enumerate([(self.point, self.value), (self.data, self.slope)]):
            self.buffer.set_arg(place, given.data)
            self.buffer.set_res(place, found.data)

    def __call__(self, point: Array) -> tuple[float, Array]:
        self.point[:] = point
        self.evaluate()
        return float(self.value[0]), self.slope.copy()


class Tape:
    """The negative log posterior, on the working scale of `space`, with the data as an input."""

    def __init__(self, model: Model) -> None:
        casadi.GlobalOptions.setNumpyMode(1)
        symbols = []

        def new_symbol(key: str, prior: Distribution) -> Array:
            symbols.append(symbol := casadi.SX.sym(key))
            return boxed([casadi.exp(symbol) if on_log_scale(prior) else symbol])

        recorded = observations(model)
        data = {
            key: boxed([casadi.SX.sym(key) for _ in range(each.size)]).reshape(each.shape)
            for key, each in recorded.items()
        }
        value = Parameters(model, new_symbol, 1, object)
        with np.errstate(all="ignore"):
            total = compare(model, value, reconstruct(model, value, observed_only=True), data).total
        self.space, self.observed = Space(value.priors), flatten(recorded)
        self.point = casadi.vertcat(casadi.SX(0, 1), *symbols)
        self.data = casadi.vertcat(casadi.SX(0, 1), *flatten(data))
        self.nll = casadi.SX(total[0])
        self.objective = Gradient(self.point, self.data, self.nll, self.observed)
