"""Turns a model's keys into the plain structures that the dynamics and the samplers take."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.model_keys import ModelFile
from mse.inputs.schema.parameters import LengthForm, Parameter
from mse.inputs.tables.yearly import AtAge
from mse.observation.compositions import CompositionSampler
from mse.observation.indices import IndexErrors, IndexSampler
from mse.observation.numbers_at_age import NumbersSampler
from mse.population import lengths
from mse.population.biology import Change, Subject, by_age
from mse.population.structure import Fleet, Structure

Labels = tuple[str, ...]  # the names that a group of fish answers to, in lower case


@dataclass(frozen=True)
class Samplers:
    """Each source of data, by its name."""

    indices: dict[str, IndexSampler]
    index_errors: dict[str, IndexErrors]
    compositions: dict[str, CompositionSampler]
    numbers_at_age: dict[str, NumbersSampler]


def place_of(keys: ModelFile, area: str | None) -> int | None:
    return None if area is None else list(keys.areas).index(area)


def moves_of(keys: ModelFile, groups: Sequence[Labels], ages: int) -> dict[tuple[int, int], Array]:
    """By source and target part: the share of the fish that moves, (season, age)."""
    found: dict[tuple[int, int], Array] = {}
    areas, count = list(keys.areas), len(keys.history.seasons)
    for move in keys.movement:
        seasons = np.isin(np.arange(count) + 1, move.seasons or range(1, count + 1))
        for place, labels in enumerate(groups):
            if move.groups is None or {name.lower() for name in move.groups} & set(labels):
                source, target = (
                    areas.index(it) * len(groups) + place for it in (move.source, move.target)
                )
                shares = seasons[:, None] * by_age(move.share, ages)[0, :, 0]
                found[source, target] = found.get((source, target), 0) + shares
    return found


def movement_in(keys: ModelFile, groups: Sequence[Labels], ages: int, season: int) -> Array | None:
    """A season's `Biology.movement`."""
    moves = moves_of(keys, groups, ages)
    return np.array([each[season] for each in moves.values()])[..., None] if moves else None


def structure_of(keys: ModelFile, ages: Array, groups: Sequence[Labels]) -> Structure:
    """Parts run over the areas, and within each over the groups."""
    history, fbar_ages = keys.history, keys.history.fbar_ages
    return Structure(
        ages=ages,
        part_areas=tuple(area for area in range(len(keys.areas) or 1) for _ in groups),
        seasons=tuple(each / sum(history.seasons) for each in history.seasons),
        areas=tuple(keys.areas),
        moves=tuple(moves_of(keys, groups, len(ages))),
        fleets=tuple(
            Fleet(
                name,
                keys.fleet_selectivity(name),
                fleet.follows is None,
                place_of(keys, fleet.area),
            )
            for name, fleet in keys.fleets.items()
        ),
        catch_timing=history.catch_timing,
        spawning_time=keys.spawning_time,
        born_at_start=keys.state_space is not None,
        cap_by_age=history.max_harvest_rate if history.harvest_cap == "each_age" else None,
        fbar_ages=(fbar_ages[0], fbar_ages[1]) if fbar_ages else None,
        old_fish_age=history.old_fish_age,
        reports_catch_length=history.catch_mean_length,
        counts_discards=keys.future.tac_on == "catch",
    )


def samplers_of(keys: ModelFile, structure: Structure, tables: dict[str, AtAge]) -> Samplers:
    fleets, indices, errors = list(keys.fleets), {}, {}
    for name, index in keys.indices.items():
        (season, time), given = structure.season_of(keys.time_of(name)), index.after_catch
        usual_area = (
            keys.fleets[keys.fleet_of(name)].area if index.measures == "exploitable" else None
        )
        indices[name] = IndexSampler(
            name=name,
            measures=index.measures,
            time=time,
            share_caught=structure.share_caught_by(time) if given is None else given,
            in_numbers=index.in_numbers,
            selectivity=keys.index_selectivity(name),
            fleet=keys.fleet_of(name),
            only_fleet=fleets.index(keys.fleet_of(name)) if index.own_harvest_only else None,
            season=season,
            area=place_of(keys, index.area or usual_area),
        )
        errors[name] = IndexErrors(index.sigma, index.sigma_floor, index.additional_sigma != 0)
    compositions = {
        name: CompositionSampler(
            indices[each.index] if each.index else fleets.index(str(each.fleet))
        )
        for name, each in keys.compositions.items()
    }
    numbers = {}
    for name, each in keys.numbers_at_age.items():
        ages = tables[name].ages if name in tables else each.ages or structure.ages
        places = range(ages[0] - structure.youngest, ages[-1] - structure.youngest + 1)
        pooled = each.plus_group and places.stop < len(structure.ages)
        numbers[name] = NumbersSampler(
            each.time if each.measures == "survey" else None, places, pooled
        )
    return Samplers(indices, errors, compositions, numbers)


def curve_at_length(
    form: LengthForm, value: Callable[[str, Parameter], Array]
) -> Callable[[tuple[float, ...]], Array]:
    """The curve as a function of the classes' edges. `value(key, given)` gives each parameter."""
    given = {key: value(key, each) for key, each in form if each is not None}
    if form.knife_edge is not None:
        return partial(lengths.knife_edge, length=given["knife_edge"])
    if form.peak is None:
        return partial(lengths.logistic, length_50=given["length_50"], to_95=given["to_95"])
    peak, rise, fall = given["peak"], given["rise"], given["fall"]
    return partial(
        lengths.dome, peak=peak, rise=rise, fall=fall, final=given.get("final", np.zeros(1))
    )


def future_changes(keys: ModelFile, ages: int) -> Iterator[Change]:
    """The changes under `[future]`, in the order in which they apply."""
    scaled: tuple[Subject, ...] = ("capacity", "productivity", "natural_mortality", "weight")
    for subject in scaled:
        if change := getattr(keys.future, subject):
            is_by_age = isinstance(change.factor, list)
            factor = by_age(change.factor, ages) if is_by_age else np.array([change.factor])
            yield Change(subject, tuple(change.years), factor, until=change.until)
    replaced: tuple[Subject, ...] = ("selectivity", "retention")
    for subject in replaced:
        for name, new in getattr(keys.future, subject).items():
            change = Change(subject, tuple(new.years), by_age(new.at_age, ages), name, new.until)
            if new.at_length:
                curve = curve_at_length(new.at_length, lambda key, given: np.array([given]))
                change = replace(change, at_length=curve)
            yield change
