"""Resolves a state-space model's labels into the places of its states and parameters."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.inputs.schema.state_space_keys import FittedSeries, StateSpace
from mse.observation.numbers_at_age import NumbersSampler

Places = tuple[int, ...]  # among the parameters or a year's states; -1 for none
Kind = Literal["catchability", "sigma", "rho", "distance", "loading", "multiplier", "curve"]
MOST_AGES = 40
# On the scale that is searched: logarithms, but for rho's inverse tanh and the loadings.
BOUNDS: dict[Kind, tuple[float, float]] = {
    "catchability": (-60.0, 40.0),
    "sigma": (-6.0, 3.0),
    "rho": (-4.0, 5.0),
    "distance": (-8.0, 5.0),
    "loading": (-50.0, 50.0),
    "multiplier": (-5.0, 5.0),
    "curve": (-40.0, 60.0),
}


@dataclass(frozen=True)
class Series:
    """One source of data. Its lists of parameters have a place for each of its own ages."""

    name: str
    sampler: NumbersSampler
    biomass: str | None
    correlation: str
    catchabilities: Places
    sigmas: Places
    correlations: Places  # the distances between its ages, or the loadings

    @property
    def is_catch(self) -> bool:
        return self.sampler.time is None


@dataclass(frozen=True)
class Design:
    youngest: int
    numbers_places: Places  # of log N at each age, among a year's states
    f_places: Places  # of log F at each age
    f_states: Places  # of each distinct log F
    f_sigmas: Places
    f_correlation: str
    rho: int
    process_sigmas: Places
    recruitment: str
    curve: Places
    multipliers: tuple[tuple[int, Places], ...]  # years, each with a place for every age
    series: tuple[Series, ...]
    parameters: tuple[tuple[str, Kind], ...]

    @property
    def states(self) -> int:
        """How many a year has."""
        return len(self.numbers_places) + len(self.f_states)

    @property
    def lags(self) -> int:
        """How many years back a year's states depend."""
        return max(self.youngest, 1) if self.curve else 1

    @property
    def bounds(self) -> tuple[Array, Array]:
        low, high = zip(*(BOUNDS[kind] for _, kind in self.parameters), strict=True)
        return np.array(low), np.array(high)

    def of_kind(self, kind: Kind) -> Array:
        return np.array([each == kind for _, each in self.parameters])


class Register:
    """Gives each label a parameter, named after its first use."""

    def __init__(self, ages: Array) -> None:
        self.ages = ages
        self.places: dict[Hashable, int] = {}
        self.parameters: list[tuple[str, Kind]] = []

    def place(self, kind: Kind, name: str, label: Hashable = None) -> int:
        key = name if label is None else label
        if key not in self.places:
            self.places[key] = len(self.parameters)
            self.parameters.append((name, kind))
        return self.places[key]

    def by_age(
        self, kind: Kind, stem: str, group: str, labels: Sequence[int], chosen: Sequence[int]
    ) -> Places:
        """The parameters of some ages. Labels are shared within a `group`."""
        return tuple(
            self.place(kind, f"{stem}_age_{self.ages[at]}", (kind, group, labels[at]))
            if labels[at] >= 0
            else -1
            for at in chosen
        )


def design_of(
    settings: StateSpace,
    ages: Array,
    samplers: Mapping[str, NumbersSampler],
    index_times: Mapping[str, float],
) -> Design:
    """The design for some settings and sources of data. Raises if they do not fit together."""
    if len(ages) > MOST_AGES:
        raise InputError(f"state_space: the limit is {MOST_AGES} ages, found {len(ages)}")
    register, every = Register(ages), range(len(ages))
    fitted = settings.series or dict.fromkeys(samplers, FittedSeries())
    series = tuple(
        series_of(name, keys, sampler_of(name, keys, samplers, index_times), register)
        for name, keys in fitted.items()
    )
    catches = [each.sampler for each in series if each.is_catch]
    if len(catches) != 1 or len(series) < 2:
        raise InputError("state_space: expected one catch at age, and one or more surveys")
    caught = catches[0].places
    usual = [-1] * caught.start + list(range(caught.start, max(caught[-1], caught.start + 1)))
    f_labels = spread(settings.f_states or usual, ages, "f_states")
    if any(f_labels[at] < 0 for at in caught):
        raise InputError("state_space.f_states: expected a state for every age in the catch")
    # Each F follows the numbers at its first age, which keeps the Hessian's band narrow.
    counter, numbers_places, f_place = itertools.count(), [], {-1: -1}
    for label in f_labels:
        numbers_places.append(next(counter))
        if label not in f_place:
            f_place[label] = next(counter)
    distinct = sorted(set(f_labels) - {-1})

    def sigmas(key: str, stem: str, chosen: Sequence[int]) -> Places:
        labels = spread(getattr(settings, key), ages, key)
        return all_given(register.by_age("sigma", stem, key, labels, chosen), key)

    correlated = settings.f_correlation != "independent" and len(distinct) > 1
    curve = ("recruits_per_spawner", "spawners_scale") * (settings.recruitment != "random_walk")
    return Design(
        youngest=int(ages[0]),
        numbers_places=tuple(numbers_places),
        f_places=tuple(f_place[label] for label in f_labels),
        f_states=tuple(f_place[label] for label in distinct),
        f_sigmas=sigmas("f_variances", "sigma_f", [f_labels.index(each) for each in distinct]),
        f_correlation=settings.f_correlation if correlated else "independent",
        rho=register.place("rho", "rho_f") if correlated else -1,
        process_sigmas=sigmas("process_variances", "sigma_numbers", every),
        recruitment=settings.recruitment,
        curve=tuple(register.place("curve", name) for name in curve),
        multipliers=tuple(
            (int(year), multipliers_of(year, labels, caught, register))
            for year, labels in settings.catch_multipliers.items()
        ),
        series=series,
        parameters=tuple(register.parameters),
    )


def spread(labels: list[int], ages: Array, key: str) -> list[int]:
    """A label for every age: the last repeats."""
    if len(labels) > len(ages):
        raise InputError(f"state_space.{key}: {len(labels)} labels for {len(ages)} ages")
    return labels + labels[-1:] * (len(ages) - len(labels))


def all_given(places: Places, key: str) -> Places:
    if -1 in places:
        raise InputError(f"state_space.{key}: expected a label of 0 or more at every age in use")
    return places


def multipliers_of(year: str, labels: list[int], caught: range, register: Register) -> Places:
    labels = spread(labels, register.ages, f"catch_multipliers.{year}")
    return register.by_age("multiplier", f"catch_multiplier_{year}", "", labels, caught)


def sampler_of(
    name: str,
    keys: FittedSeries,
    samplers: Mapping[str, NumbersSampler],
    index_times: Mapping[str, float],
) -> NumbersSampler:
    if keys.biomass and name in index_times:
        return NumbersSampler(index_times[name], range(1))
    if not keys.biomass and name in samplers:
        return samplers[name]
    kind = "index of biomass" if keys.biomass else "numbers at age"
    hint = suggestion(name, index_times if keys.biomass else samplers)
    if name in index_times:
        hint = 'for an index, give biomass = "spawning" or "total"'
    raise InputError(f"state_space.series.{name}: no {kind} of this name; {hint}")


def series_of(name: str, keys: FittedSeries, sampler: NumbersSampler, register: Register) -> Series:
    ages, own = register.ages, sampler.places

    def places(kind: Kind, key: str, usual: list[int], chosen: Sequence[int]) -> Places:
        given, stem = getattr(keys, key), "q" if kind == "catchability" else kind
        labels = spread(given or usual, ages, f"series.{name}.{key}")
        return register.by_age(kind, f"{stem}_{name}", "" if given else name, labels, chosen)

    if sampler.time is None and max(keys.catchabilities or [-1]) >= 0:
        raise InputError(f"state_space.series.{name}.catchabilities: the catch has none")
    usual = [-1] if sampler.time is None else list(range(max(own[-1], own.start + 1)))
    catchabilities = places("catchability", "catchabilities", usual, own)
    sigmas = all_given(places("sigma", "variances", [0], own), f"series.{name}.variances")
    correlations: Places = ()
    if keys.correlation == "autoregressive":
        distances = places("distance", "distances", [0], own[:-1])
        correlations = all_given(distances, f"series.{name}.distances")
    elif keys.correlation == "unstructured":
        correlations = tuple(
            register.place("loading", f"loading_{name}_age_{ages[older]}_on_{ages[younger]}")
            for older in own
            for younger in range(own.start, older)
        )
    return Series(
        name, sampler, keys.biomass, keys.correlation, catchabilities, sigmas, correlations
    )


def natural_scale(design: Design, parameters: Array) -> Array:
    """Parameters, (parameter, draw), as they are reported."""
    values = np.where(design.of_kind("rho")[:, None], np.tanh(parameters), np.exp(parameters))
    return np.where(design.of_kind("loading")[:, None], parameters, values)
