"""A Stock Synthesis model's stock-recruit curve, and how its forecast departs from that."""

import math

import numpy as np

from mse.arrays import Array, bisect
from mse.importing.ss3.layout import Layout
from mse.importing.ss3.report import CHANGING, Report, number
from mse.inputs.toml_files import Toml
from mse.population.recruitment import CURVES, equilibrium_depletion, relative_recruitment

CURVE_CODES = range(2, 11)
CONSTANT, SURVIVORSHIP = 4, 7
NEGLIGIBLE = 0.005


def curve_code(report: Report) -> float:
    title, *lines = report.section("SPAWN_RECRUIT", 2)
    words = title[title.index("Function:") + 1 :] if "Function:" in title else sum(lines, [])
    return number([*words, ""][0])


def curve_parameters(report: Report) -> tuple[list[float], float]:
    """The curve's parameters after ln R0, and sigma."""
    listed = {
        label: value
        for label, value in report.labelled("SR_").items()
        if label not in report.labelled(CHANGING)
    }
    if "SR_sigmaR" in listed:
        return [*listed.values()][1 : [*listed].index("SR_sigmaR")], listed["SR_sigmaR"]
    lines = report.section("SPAWN_RECRUIT", 16)
    return [number(lines[2][0])], next(number(it[0]) for it in lines if it[1:2] == ["sigmaR"])


def curve_keys(code: float, values: list[float], per_recruit: float) -> Toml:
    """A curve in our terms. `per_recruit` is unfished spawning biomass over recruits."""
    first = values[0]
    match code:
        case 2:  # R/R0 = x exp(first (1 − x))
            return {"curve": "ricker", "steepness": 0.2 * math.exp(0.8 * first)}
        case 3:
            return {"curve": "beverton_holt", "steepness": first}
        case 4:
            return {"curve": "beverton_holt", "steepness": 1.0}
        case 5 if values[1]:  # `first` is the depletion at the break.
            steepness = values[1] + (1 - values[1]) * 0.2 / first
            return {"curve": "hockey_stick", "steepness": steepness, "shape": values[1]}
        case 5:
            return {"curve": "segmented", "steepness": 0.2 / first}
        case 6:
            return {"curve": "flat_topped", "steepness": first}
        case 7:  # `first` is the share of the pups' unfished mortality that crowding causes.
            steepness = 0.2 * per_recruit ** (first * (1 - 0.2 ** values[1]))
            return {"curve": "survivorship", "steepness": steepness, "shape": values[1]}
        case 8:  # `first` runs from 0.2 to 1 over the steepness that the shape allows.
            steepness = 0.2 + (first - 0.2) / 0.8 * (0.2 ** (1 - values[1]) - 0.2) * (1 - 1e-9)
            return {"curve": "shepherd", "steepness": steepness, "shape": values[1]}
        case 9:
            return {"curve": "ricker_power", "steepness": first, "shape": values[1]}
    slope = math.exp(values[1]) * per_recruit  # of R = a S / (1 + b S), over replacement
    return {"curve": "beverton_holt", "steepness": slope / (4 + slope)}


class Recruitment:
    """The curve on which the assessment's reference points rest."""

    def __init__(self, layout: Layout) -> None:
        self.layout, report = layout, layout.report
        self.code = curve_code(report)
        virgin = report.value("SSB_Virgin", "SPB_Virgin"), report.value("Recr_Virgin")
        unfished = report.value("SSB_unfished"), report.value("Recr_unfished")
        self.spawners, self.recruits = unfished if all(it > 0 for it in unfished) else virgin
        values, sigma = curve_parameters(report)
        self.keys: Toml = curve_keys(self.code, values, self.spawners / self.recruits) | {
            "unfished_biomass": self.spawners,
            "sigma": sigma,
            "autocorrelation": report.parameters.get("SR_autocorr", 0.0),
        }
        if report.labelled(f"SR_(sigmaR|autocorr){CHANGING}"):
            layout.notes.append(
                "sigmaR or the autocorrelation changes in the assessment; the future has its base"
                " value"
            )
        changing = report.labelled(f"SR_(?!regime|sigmaR|autocorr){CHANGING}")
        if changing or abs(self.recruits / virgin[1] - 1) > 1e-4:
            self.keys["steepness"] = self.benchmark_steepness()
            layout.notes.append(
                "the stock-recruit curve changes in the assessment; the future has the one that it"
                f" used for MSY, with {self.recruits / virgin[1]:.3g} times the first R0 and a"
                f" steepness of {self.keys['steepness']:.3g}"
            )

    def benchmark_steepness(self) -> float:
        """The steepness that gives the report's spawning biomass at MSY, from its SPR there."""
        report, keys = self.layout.report, self.keys
        ratio, depletion = report.value("SPR_MSY"), report.value("SSB_MSY") / self.spawners
        if not 0 < depletion < ratio < 1 or keys["curve"] in ("segmented", "hockey_stick"):
            return keys["steepness"]
        curve, shape = CURVES[keys["curve"]], keys.get("shape", 0.0)
        most = {"beverton_holt": 1.0, "flat_topped": 1.0, "shepherd": 0.2 ** (1 - shape)}

        def is_too_low(steepness: Array) -> Array:
            return equilibrium_depletion(curve, steepness, np.array([ratio]), shape) < depletion

        highest = np.array([most.get(keys["curve"], 20.0)])
        return float(bisect(is_too_low, np.array([0.2]), highest, 40)[0])

    def expected(self, spawners: Array) -> Array:
        curve, shape = CURVES[self.keys["curve"]], self.keys.get("shape", 0.0)
        depletion = spawners / self.spawners
        return self.recruits * relative_recruitment(curve, self.keys["steepness"], depletion, shape)

    def is_msy_unsteady(self) -> bool:
        """Whether the report's MSY has the older versions' wrong equilibrium for survivorship.

        They take the root that Beta asks for of the range of mortality alone.
        """
        report, shape = self.layout.report, self.keys.get("shape", 1.0)
        ratio, depletion = report.value("SPR_MSY"), report.value("SSB_MSY") / self.spawners
        if self.code != SURVIVORSHIP or abs(shape - 1) < 0.01 or not ratio > 0:
            return False
        mortality = math.log(5 * self.keys["steepness"]) / (1 - 0.2**shape)
        return abs(1 + math.log(ratio) / mortality ** (1 / shape) - depletion) < 1e-3

    def future(self) -> Toml:
        """The keys of [future] for a regime, and for the forecast's own level of recruitment."""
        layout, found = self.layout, dict[str, object]()
        columns = "yr", "spawnbio", "exp_recr", "with_regime", "pred_recr"
        rows = layout.report.table("SPAWN_RECRUIT", *columns, optional=True)
        rows = rows[rows["yr"].isin(layout.years[:-1])].set_index("yr")
        if self.code == CONSTANT:  # R0 is then the median.
            found["bias_correction"] = False
        if len(rows) < len(layout.years) - 1:
            if self.has_regime():
                layout.notes.append("recruitment has a regime, which the report omits; so do we")
            return found
        levels, forecast = rows["with_regime"] / rows["exp_recr"], rows.loc[layout.forecast]
        # A forecast can set its recruitment, whatever the curve and the regime.
        is_set = forecast["with_regime"].nunique() == 1 < forecast["exp_recr"].nunique()
        regime = float(levels[layout.last_year] if is_set else levels.iloc[-1])
        if self.has_regime() and abs(regime - 1) > NEGLIGIBLE:
            years = [layout.last_year, layout.last_year + 1]
            found["productivity"] = {"years": years, "factor": round(regime, 5)}
            layout.notes.append(
                f"a regime multiplies recruitment by {regime:.3g}; it goes on as"
                " future.productivity, and a run's reference points follow it, as the"
                " assessment's do not"
            )
        else:
            regime = 1.0
            if self.has_regime() and (abs(levels[layout.past] - 1) > NEGLIGIBLE).any():
                layout.notes.append("a regime in past recruitment ends before the future")
        # The report lists recruits by the year of their birth.
        born = rows.loc[layout.forecast - layout.ages[0]]
        factors = born["pred_recr"] / self.expected(born["spawnbio"].to_numpy()) / regime
        if (abs(factors - 1) > NEGLIGIBLE).any():
            first, last = int(layout.forecast[0]), int(layout.forecast[-1])
            found["recruitment_factors"] = {
                str(year): round(it, 6) for year, it in enumerate(factors, first)
            }
            layout.notes.append(
                f"the forecast's recruitment is {factors.mean():.3g} times the curve's on average;"
                f" future.recruitment_factors keeps that from {first} to {last}, and then it is"
                " back on the curve. For a lasting change, use future.productivity"
            )
        return found

    def has_regime(self) -> bool:
        """Whether it has one that acts, as none does on the survivorship curve."""
        sizes = self.layout.report.labelled("SR_(regime|envlink)").values()
        return self.code != SURVIVORSHIP and any(sizes)
