"""SPiCT's equations on symbols, and their tapes.

A year's states are ln B and ln F at the start of each of its steps, in turn. With a step of dt,

    ln B′ = ln B + (r (1 − (B/K)^(n−1)) / (n − 1) − F − σ_B² / 2) dt + σ_B √dt ε
    ln F′ = ln F + σ_F √dt η

and the year's catch is Σ F B dt. Catches and indices have lognormal errors.
"""

import functools
import math
from typing import NamedTuple

import casadi
from casadi import SX

from mse.fitting.batched.laplace import YearTapes, record_year
from mse.fitting.batched.tape import BatchedTape, record
from mse.management.estimators.spict.design import Design

# A year's data start with these. Then each series has three: ln I, whether that was seen, and
# whether the series is left out of the fit.
IS_FIRST, LOG_CATCH, CATCH_SEEN, FISHED, FISHED_BEFORE, INDICES = range(6)
# The states are found to well within a step's process error in ln B, which can be under 0.001.
SETTLED = 4e-6
NEAR_FOX = 1e-4  # closer than this to n = 1, a series replaces each 0/0
# What the tape of estimates gives, and then the tape of the forecast.
ESTIMATES = (
    *("r", "msy_biomass", "msy_harvest_rate"),
    *("stochastic_msy", "stochastic_msy_biomass", "stochastic_msy_harvest_rate"),
)
CATCH, RELATIVE_BIOMASS, RELATIVE_F = range(3)


class Stock:
    """The parameters, from the symbols of those that are estimated."""

    def __init__(self, design: Design, estimated: SX) -> None:
        self.logs = {name: SX(value) for name, value in design.fixed}
        self.logs |= dict(zip(design.estimated, casadi.vertsplit(estimated), strict=True))
        self.dt = 1 / design.steps
        self.shape = casadi.exp(self.logs["shape"])
        self.variance = casadi.exp(2 * self.logs["biomass_sigma"])
        self.near_fox = casadi.fabs(self.shape - 1) < NEAR_FOX
        self.power = casadi.if_else(self.near_fox, 1, self.shape - 1)
        # B_MSY = K n^(−1/(n−1)), and r = n MSY / B_MSY
        log_n = self.logs["shape"]
        below_k = casadi.if_else(self.near_fox, 1 - log_n / 2 + log_n**2 / 12, log_n / self.power)
        self.log_msy_biomass = self.logs["k"] - below_k
        self.logs["r"] = log_n + self.logs["msy"] - self.log_msy_biomass

    def next_log_biomass(self, log_biomass: SX, f: SX) -> SX:
        """The mean of ln B a step later."""
        depletion = log_biomass - self.logs["k"]
        bent = (self.shape - 1) * depletion
        series = -depletion * (1 + bent * (1 / 2 + bent / 6))
        room = casadi.if_else(self.near_fox, series, (1 - casadi.exp(bent)) * (1 / self.power))
        return log_biomass + (casadi.exp(self.logs["r"]) * room - f - self.variance / 2) * self.dt

    def deterministic_points(self) -> list[SX]:
        """MSY, B_MSY and F_MSY."""
        msy, biomass = casadi.exp(self.logs["msy"]), casadi.exp(self.log_msy_biomass)
        return [msy, biomass, msy / biomass]

    def stochastic_points(self) -> list[SX]:
        """The same under process error (Bordet and Rivest 2014)."""
        msy, biomass, f = self.deterministic_points()
        power, variance = self.shape - 1, self.variance
        return [
            msy * (1 - self.shape / 2 * variance / (f * (2 - f))),
            biomass * (1 - (1 + f * (power - 1) / 2) * variance / (f * (2 - f) ** 2)),
            f - power * (1 - f) * variance / (2 - f) ** 2,
        ]

    def points_for_advice(self) -> list[SX]:
        """The stochastic points, or the deterministic ones if any of those is not positive."""
        stochastic = self.stochastic_points()
        usable = functools.reduce(casadi.logic_and, [each > 0 for each in stochastic])
        pairs = zip(stochastic, self.deterministic_points(), strict=True)
        return [casadi.if_else(usable, *pair) for pair in pairs]


def normal(residual: SX, log_sigma: SX | float) -> SX:
    """−ln of the normal density."""
    return log_sigma + math.log(2 * math.pi) / 2 + (residual * casadi.exp(-log_sigma)) ** 2 / 2


def year_nll(design: Design, window: SX, estimated: SX, data: SX) -> SX:
    """One year's part of the joint −ln L. `window` is (state, year): last year's, and this."""
    stock = Stock(design, estimated)
    logs, half_log_dt = stock.logs, math.log(stock.dt) / 2
    states = casadi.vertsplit(casadi.vec(window))[2 * design.steps - 2 :]
    log_b, log_f = states[::2], states[1::2]  # from last year's last step
    nll = data[IS_FIRST] * prior_nll(design, stock, log_b[1], log_f[1])
    for step in range(design.steps):
        f = data[FISHED if step else FISHED_BEFORE] * casadi.exp(log_f[step])
        surprise = log_b[step + 1] - stock.next_log_biomass(log_b[step], f)
        both = normal(surprise, logs["biomass_sigma"] + half_log_dt)
        both += normal(log_f[step + 1] - log_f[step], logs["f_sigma"] + half_log_dt)
        nll += both if step else (1 - data[IS_FIRST]) * both
    catch = stock.dt * sum(casadi.exp(b + f) for b, f in zip(log_b[1:], log_f[1:], strict=True))
    nll += data[CATCH_SEEN] * normal(data[LOG_CATCH] - casadi.log(catch), logs["catch_sigma"])
    for place, (name, step) in enumerate(zip(design.series, design.index_steps, strict=True)):
        observed, seen, left_out = (data[INDICES + 3 * place + each] for each in range(3))
        expected = logs[f"catchability.{name}"] + log_b[1 + step % design.steps]
        nll += seen * normal(observed - expected, logs[f"index_sigma.{name}"])
        # Nothing else would hold the catchability of a series that is left out.
        if f"catchability.{name}" in design.estimated:
            nll += data[IS_FIRST] * left_out * logs[f"catchability.{name}"] ** 2 / 2
    return nll


def prior_nll(design: Design, stock: Stock, first_log_biomass: SX, first_log_f: SX) -> SX:
    logs = stock.logs | {
        "catch_sigma_ratio": stock.logs["catch_sigma"] - stock.logs["f_sigma"],
        "initial_depletion": first_log_biomass - stock.logs["k"],
        "initial_f": first_log_f,
    }
    for name in design.series:
        logs[f"index_sigma_ratio.{name}"] = logs[f"index_sigma.{name}"] - logs["biomass_sigma"]
    return sum(
        (normal(logs[name] - mean, math.log(sd)) for name, (mean, sd) in design.priors), SX(0)
    )


def forecast(design: Design, states: SX, estimated: SX, log_factor: SX) -> list[SX]:
    """The logarithms of a year's catch with F multiplied, and of B/B_MSY and F/F_MSY at its start.

    The year keeps the errors in biomass that its `states` imply.
    """
    stock = Stock(design, estimated)
    log_b, log_f = casadi.vertsplit(states)[::2], casadi.vertsplit(states)[1::2]
    path = [log_b[0]]
    for step in range(design.steps - 1):
        error = log_b[step + 1] - stock.next_log_biomass(log_b[step], casadi.exp(log_f[step]))
        path.append(stock.next_log_biomass(path[-1], casadi.exp(log_f[step] + log_factor)) + error)
    catch = stock.dt * sum(casadi.exp(b + f) for b, f in zip(path, log_f, strict=True))
    _, msy_biomass, msy_f = stock.points_for_advice()
    return [
        casadi.log(catch) + log_factor,
        log_b[0] - casadi.log(msy_biomass),
        log_f[0] - casadi.log(msy_f),
    ]


class Tapes(NamedTuple):
    year: YearTapes
    estimates: BatchedTape  # from the parameters to ESTIMATES
    # From the last year's states, the parameters and ln(F's factor): a value, and its gradient in
    # the first two. There is one for each of CATCH, RELATIVE_BIOMASS and RELATIVE_F.
    forecasts: list[BatchedTape]


@functools.lru_cache(8)
def tapes_of(design: Design) -> Tapes:
    count, data = len(design.estimated), INDICES + 3 * len(design.series)
    year = record_year(functools.partial(year_nll, design), 2 * design.steps, 1, count, data)
    inputs = SX.sym("u", 2 * design.steps), SX.sym("theta", count), SX.sym("factor")
    stock = Stock(design, inputs[1])
    estimates = [casadi.exp(stock.logs["r"]), *stock.deterministic_points()[1:]]
    forecasts = [
        record(inputs, [each, casadi.gradient(each, casadi.vertcat(*inputs[:2]))])
        for each in forecast(design, *inputs)
    ]
    return Tapes(
        year._replace(settled=SETTLED),
        record([inputs[1]], estimates + stock.points_for_advice()),
        forecasts,
    )
