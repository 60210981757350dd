"""The model of docs/model.md, slowly, for one replicate. It imports nothing from `mse`."""

import tomllib

import numpy as np
import pandas as pd
from scipy import optimize, stats


def within(year, span):
    return span is None or span[0] <= year <= span[1]


def shifted(year, shift):
    return np.interp(year, shift["years"], [1, shift["factor"]]) if shift else 1.0


def settled(value):
    """With each distribution at its `start`."""
    if isinstance(value, dict):
        return value["start"] if "start" in value else {k: settled(v) for k, v in value.items()}
    return [settled(each) for each in value] if isinstance(value, list) else value


class Plain:
    """Reads a stock's folder. Each distribution is taken at its `start`."""

    def __init__(self, folder, shocks=None):
        self.folder, self.shocks = folder, shocks or {}
        self.keys = keys = settled(tomllib.loads((folder / "model.toml").read_text("utf-8")))
        self.life, self.curve, self.fleets = keys["biology"], keys["recruitment"], keys["fleets"]
        self.history, self.future = keys["history"], keys["future"]
        self.ages = np.arange(self.life.get("recruitment_age", 0), self.life["plus_group"] + 1)
        self.m = self.at_age(self.life["natural_mortality"])
        self.maturity = self.at_age(self.life["maturity"])
        self.timing = self.history.get("catch_timing", "mid_year")
        self.catch_time = 0 if self.timing == "start" else 0.5
        self.spawning_time = self.life.get("spawning_time", 0)
        self.fecundity = self.maturity * self.weight(self.spawning_time) * (self.ages > 0)
        self.catches = pd.read_csv(folder / "catch.csv", index_col="year")
        self.first, self.last = self.history.get("first_year", 1990), self.catches.index[-1]
        self.numbers, self.fishing, self.landings, self.spawners = {}, {}, {}, {}

    def at_age(self, form):
        if not isinstance(form, dict):
            listed = list(np.atleast_1d(form))
            return np.array(listed + listed[-1:] * (len(self.ages) - len(listed)), float)
        ages = np.maximum(self.ages, form.get("flat_below", 0))
        if "knife_edge" in form:
            values = 1.0 * (ages >= form["knife_edge"])
        elif "age_50" in form:
            values = stats.logistic.cdf(ages, form["age_50"], form["width"])
        else:
            values = form["alpha"] + form["beta_over_age"] / (ages + 1)
        return values * form.get("scale", 1)

    def length(self, time):
        growth = self.life["growth"]
        return growth["l_infinity"] * -np.expm1(growth["kappa"] * (growth["t0"] - self.ages - time))

    def weight(self, time):
        if time >= 0.25 and "weight_mid_year" in self.life:
            return self.at_age(self.life["weight_mid_year"]) / 1000
        if "weight" in self.life:
            return self.at_age(self.life["weight"]) / 1000
        growth = self.life["growth"]
        return growth["weight_a"] * self.length(time) ** growth["weight_b"] / 1000

    def selectivity(self, name, year):
        whole, years, curves = self.keys["selectivity"][name], [], []
        for block in whole.get("blocks", {"": {"years": [0, 1]}}).values():
            keys = whole | block
            curve = self.at_age(keys["at_age"]) * self.at_age(keys.get("times", 1))
            older = np.maximum(self.ages - keys.get("slope_after", 0), 0)
            curve *= np.exp(-keys.get("slope", 0) * older)
            curve *= self.ages >= keys.get("zero_below", 0)
            years, curves = years + block["years"], curves + [curve / curve.max()] * 2
        return np.array([np.interp(year, years, each) for each in np.transpose(curves)])

    def gear(self, name, year):
        """The shares of each age landed and killed by a unit of effort."""
        fleet = self.fleets[name]
        met = self.selectivity(fleet.get("selectivity", name), year)
        if self.spawning_time:
            met = met * (self.ages > 0)
        discarding = within(year, fleet.get("retention_years"))
        kept = self.at_age(fleet.get("retention", 1) if discarding else 1)
        return met * kept, met * (kept + (1 - kept) * fleet.get("discard_mortality", 1))

    def wanted(self, name, year, tac):
        fleet = self.fleets[name]
        if "follows" in fleet:
            share = fleet["share"] * within(year, fleet.get("share_years"))
            return share * self.wanted(fleet["follows"], year, tac)
        if year > self.last:
            split = self.future.get("tac_split", self.catches.loc[self.last].to_dict())
            return tac * split[name] / sum(split.values())
        wrong = within(year, fleet.get("catch_factor_years"))
        return self.catches[name].get(year, 0) * (fleet.get("catch_factor", 1) if wrong else 1)

    def exposed(self, numbers, fishing):
        if self.timing == "continuous":
            return numbers * -np.expm1(-self.m - fishing) / (self.m + fishing)
        return numbers * np.exp(-self.m * self.catch_time)

    def fish(self, year, tac):
        landed, killed = np.stack([self.gear(name, year) for name in self.fleets], axis=1)
        wanted = np.array([self.wanted(name, year, tac) for name in self.fleets])

        def available(effort):
            exposed = self.exposed(self.numbers[year], effort @ killed)
            return landed @ (exposed * self.weight(self.catch_time))

        start = wanted / available(0 * wanted)
        effort = optimize.root(lambda e: e - wanted / available(e), start, tol=1e-13).x
        self.fishing[year] = dict(zip(self.fleets, effort[:, None] * killed, strict=True))
        caught = effort[:, None] * landed * self.exposed(self.numbers[year], effort @ killed)
        self.landings[year] = dict(zip(self.fleets, caught, strict=True))

    def alive(self, year, time, share=None, only=None):
        fishing = self.fishing[year][only] if only else sum(self.fishing[year].values())
        if self.timing == "continuous":
            escape = np.exp(-fishing * (time if share is None else share))
        else:
            passed = np.heaviside(time - self.catch_time, 0.5) if time else 0
            escape = 1 - fishing * (passed if share is None else share)
        born = (self.ages > 0) | (time >= self.spawning_time)
        return self.numbers[year] * np.exp(-self.m * time) * escape * born

    def sigma(self, year):
        until = [
            (int(y), s) for y, s in self.curve.get("sigma_until", {}).items() if year <= int(y)
        ]
        return min(until)[1] if until else self.curve["sigma"]

    def deviation(self, year):
        if year not in self.shocks:
            return 1.0
        rho, (residual, *later) = self.curve.get("autocorrelation", 0), self.shocks.values()
        for shock in later[: year - min(self.shocks)]:
            residual = rho * residual + np.sqrt(1 - rho**2) * shock
        return np.exp(
            residual - self.curve.get("bias_correction", True) * self.sigma(year) ** 2 / 2
        )

    def recruits(self, year, spawners):
        """In the curves' usual parameters, α and β."""
        capacity, productivity = (
            shifted(year, self.curve.get(f"{key}_shift")) * shifted(year, self.future.get(key))
            for key in ("capacity", "productivity")
        )
        h, r0, s0 = self.curve["steepness"], self.r0 * capacity, self.s0 * capacity
        form = self.curve.get("curve", "beverton_holt")
        if form == "beverton_holt":
            alpha, beta = 4 * h * r0 / (5 * h - 1), s0 * (1 - h) / (5 * h - 1)
            mean = alpha * spawners / (beta + spawners)
        elif form == "ricker":
            beta = np.log(5 * h) / (0.8 * s0)
            mean = r0 / s0 * np.exp(beta * s0) * spawners * np.exp(-beta * spawners)
        else:
            mean = np.interp(spawners, [0, 0.2 * s0 / h], [0, r0])
        return mean * productivity * self.deviation(year)

    def run(self, until=None, tac=0.0):
        numbers = np.exp(self.m - np.cumsum(self.m))
        numbers[-1] /= 1 - np.exp(-self.m[-1])
        self.r0 = self.curve["unfished_biomass"] / (numbers @ self.fecundity)
        self.s0 = self.r0 * (numbers * np.exp(-self.m * self.spawning_time)) @ self.fecundity
        start, lag = self.history.get("initial_depletion", 1), self.ages[0]
        numbers = numbers * self.r0 * start
        for year in range(self.first, (until or self.last) + 1):
            self.numbers[year], later = numbers, year > self.first
            if later and lag:
                numbers[0] = self.recruits(year, self.spawners.get(year - lag, self.s0 * start))
            elif later and not self.spawning_time:
                numbers[0] = self.recruits(year, numbers @ self.fecundity)
            self.fish(year, tac)
            self.spawners[year] = self.alive(year, self.spawning_time) @ self.fecundity
            if later and not lag and self.spawning_time:
                numbers[0] = self.recruits(year, self.spawners[year])
            left = self.alive(year, 1)
            numbers = np.concatenate([[0], left[:-2], [left[-2] + left[-1]]])
        return self

    def trajectories(self, years):
        peak = np.array([sum(self.fishing[year].values()).max() for year in years])
        return {
            "ssb": np.array([self.numbers[year] @ self.fecundity for year in years]),
            "recruitment": np.array([self.numbers[year][0] for year in years]),
            "harvest_rate": -np.expm1(-peak) if self.timing == "continuous" else peak,
        }

    def seen(self, name, year):
        """The numbers at age in an index, and their weights."""
        index = self.keys["indices"][name]
        measures, fleet = index["measures"], index.get("fleet", "trawl")
        time = index.get("time", self.catch_time if measures == "exploitable" else 0)
        only = fleet if index.get("own_harvest_only") else None
        part = {
            "exploitable": lambda: self.gear(fleet, year)[0],
            "survey": lambda: self.selectivity(index.get("selectivity", name), year),
            "spawning": lambda: self.maturity * (self.ages > 0),
            "recruits": lambda: self.ages == self.ages[0],
            "total": lambda: 1,
        }[measures]()
        numbers = part * self.alive(year, time, index.get("after_catch"), only)
        return numbers, 1 if index.get("in_numbers") else self.weight(time)

    def index_shape(self, name, year):
        """The logarithm of the expected index, less that of catchability."""
        index, (numbers, weight) = self.keys["indices"][name], self.seen(name, year)
        origin = index.get("creep_from", self.observed(name).index[0])
        vessel = index.get("vessel_change", {"year": 0, "log_ratio": 0})
        return (
            index.get("power", 1) * np.log(np.sum(numbers * weight))
            + index.get("creep", 0) * (year - origin)
            + vessel["log_ratio"] * (year >= vessel["year"])
            + (np.log(self.keys["aggregating_proportion"]) if index.get("aggregating") else 0)
        )

    def observed(self, name, suffix=""):
        index = self.keys["indices"][name]
        table = pd.read_csv(self.folder / "indices.csv", index_col="year")
        first, last = index.get("years", [0, self.history.get("data_until", 9999)])
        return table[index.get("column", name) + suffix].dropna().loc[first:last]

    def index_fit(self, name):
        """-lnL and ln q."""
        index, observed = self.keys["indices"][name], self.observed(name)
        years, sigma = observed.index.to_numpy(), index.get("sigma", "estimated")
        errors = np.log(observed.to_numpy()) - [self.index_shape(name, year) for year in years]
        w = np.exp(-index.get("recency", 0) * (self.last - years))
        floor, extra = index.get("sigma_floor", 0), index.get("additional_sigma", 0)
        if sigma in ("cv", "lognormal_cv"):
            given = self.observed(name, "_cv").to_numpy()
            given = given if sigma == "cv" else np.sqrt(np.log(1 + given**2))
        else:
            given = 1.0 if sigma == "estimated" else sigma
        spread = np.hypot(np.maximum(given, floor), extra)
        log_q = np.average(errors, weights=w / spread**2)
        log_q = np.log(index["catchability"]) if "catchability" in index else log_q
        if sigma == "estimated":
            spread = np.hypot(max(np.sqrt(np.mean(w * (errors - log_q) ** 2)), floor), extra)
        constant = sigma in ("cv", "lognormal_cv") and not extra
        terms = w * (errors - log_q) ** 2 / (2 * spread**2) + (0 if constant else np.log(spread))
        return index.get("weight", 1) * terms.sum(), log_q

    def proportions(self, name, year, classes):
        keys = self.keys["compositions"][name]
        caught = "fleet" in keys
        numbers = (
            self.landings[year][keys["fleet"]] if caught else self.seen(keys["index"], year)[0]
        )
        if keys.get("classes") != "length":
            return self.pooled(name, pd.Series(numbers, self.ages), classes)
        edges, mean = np.array([-np.inf, *classes[1:], np.inf]), self.length(0.5)
        below = stats.norm.cdf(edges[:, None], mean, keys["length_cv"] * mean)
        return self.pooled(name, pd.Series(np.diff(below, axis=0) @ numbers, classes), classes)

    def pooled(self, name, counts, classes):
        keys = self.keys["compositions"][name]
        ends = keys.get("minus_group", classes[0]), keys.get("plus_group", classes[-1])
        return counts.groupby(np.clip(counts.index, *ends)).sum().to_numpy() / counts.sum()

    def composition_nll(self, name):
        keys = self.keys["compositions"][name]
        table = pd.read_csv(self.folder / keys["file"], index_col="year").rename(
            columns=lambda c: int(c.rstrip("+"))
        )
        classes = list(table.columns)
        p = np.array([self.pooled(name, row, classes) for _, row in table.iterrows()])
        q = np.array([self.proportions(name, year, classes) for year in table.index])
        p[p == 0] = keys.get("zeros", 0)
        p, q = p[p > 0], q[p > 0]
        if "sample_size" in keys:
            return keys.get("weight", 1) * keys["sample_size"] * np.sum(p * np.log(p / q))
        w = p if keys.get("likelihood") == "lognormal_observed" else q
        sigma = np.sqrt(np.mean(w * np.log(p / q) ** 2))
        density = stats.norm.logpdf(np.log(p), np.log(q), sigma / np.sqrt(w))
        return keys.get("weight", 1) * -np.sum(density + np.log(2 * np.pi) / 2)

    def nll(self):
        """By component, but for the priors."""
        samples = self.keys.get("compositions", {})
        found = {f"index_{name}": self.index_fit(name)[0] for name in self.keys["indices"]}
        found |= {f"composition_{name}": self.composition_nll(name) for name in samples}
        if self.shocks:
            found["recruitment"] = sum((x / self.sigma(y)) ** 2 / 2 for y, x in self.shocks.items())
        return found
