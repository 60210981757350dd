"""Biomass from a stratified trawl survey, corrected for its biases (Branch 1998, chapter 3)."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.inputs.tables.sheets import column_name
from mse.runtime.cache import digest
from mse.workflow.swept_area.survey import WHOLE, Survey


@dataclass(frozen=True)
class Biomass:
    strata: tuple[Array, Array]  # biomass and CV
    baseline: dict[str, tuple[float, float]]  # by zone, and in total
    draws: dict[str, Array]  # the same
    drivers: dict[str, float]  # each source's share of the variance of log total biomass


def density(catches: Array, swept: Array) -> tuple[float, float]:
    """A stratum's density and its CV, from catches and swept areas that are (tow).

    D = ΣC/ΣE, and SE² = Σ w (C/E − D)² / (n − 1), with w each tow's share of ΣE.
    """
    mean = catches.sum() / swept.sum() if len(catches) else 0.0
    if len(catches) < 2:
        return mean, 0.0
    variance = (swept / swept.sum() * (catches / swept - mean) ** 2).sum() / (len(catches) - 1)
    return mean, np.sqrt(variance) / mean if mean else 0.0


def stratified(biomass: Array, cvs: Array) -> tuple[float, float]:
    """The total biomass and its CV, from (stratum) arrays."""
    total = float(biomass.sum())
    return total, float(np.linalg.norm(biomass * cvs)) / total if total else 0.0


def bias_quantile(corners: list[float], probability: Array) -> Array:
    """Quantiles of a bias whose density is flat in the middle and has parabolic tails.

    A tail holds a third of what the flat part would over the same width.
    """
    least, low, high, most = corners
    left, right = (low - least) / 3, (most - high) / 3
    area = probability * (whole := left + (high - low) + right)
    rising = least + (low - least) * np.cbrt(area / (left or 1))
    falling = most - (most - high) * np.cbrt((whole - area) / (right or 1))
    return np.select([area < left, area > whole - right], [rising, falling], low + area - left)


def estimate_biomass(survey: Survey) -> Biomass:
    keys = survey.keys
    zones = np.array(survey.zones)
    if survey.estimates:
        biomass, cvs = survey.estimates
    else:
        densities, cvs = np.array([density(*tows) for tows in survey.tows]).T
        biomass = densities * survey.areas
    baseline = {
        zone: stratified(biomass[zones == zone], cvs[zones == zone])
        for zone in dict.fromkeys(survey.zones)
    }

    def random(name: str) -> np.random.Generator:
        return np.random.default_rng([keys.seed, int(digest(name), 16)])

    sources, draws = {}, {}
    for zone, (estimate, cv) in baseline.items():
        variance = np.log1p(cv**2 + keys.extra_cv**2)
        name = "sampling" if zone == WHOLE else f"sampling, {zone}"
        normal = random(name).standard_normal(keys.draws)
        sources[name] = np.exp(np.sqrt(variance) * normal - variance / 2)
        draws[zone] = estimate * sources[name]
    for name, factor in keys.factors.items():
        drawn = bias_quantile(factor.corners, random(f"factor {name}").random(keys.draws))
        sources[name] = drawn if factor.multiply else 1 / drawn
        for zone in [column_name(factor.zone)] if factor.zone else baseline:
            draws[zone] = draws[zone] * sources[name]
    draws[WHOLE] = np.sum(list(draws.values()), axis=0)
    baseline[WHOLE] = stratified(biomass, cvs)
    return Biomass((biomass, cvs), baseline, draws, variance_shares(sources, draws[WHOLE]))


def variance_shares(sources: dict[str, Array], total: Array) -> dict[str, float]:
    """Each source's share of the variance of the log total. All arrays are (draw).

    These are squared correlations: the sources are independent, so they nearly sum to 1.
    """
    shares = dict.fromkeys(sources, 0.0)
    for name, each in sources.items():
        if np.ptp(each) and np.ptp(total):
            shares[name] = float(np.corrcoef(np.log(each), np.log(total))[0, 1] ** 2)
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
