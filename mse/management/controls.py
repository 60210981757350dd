"""What a rule can set: TACs, effort, minimum lengths and closures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array
from mse.errors import InputError, suggestion
from mse.inputs.fishery.layout import ALL, Closure, Layout, sum_of_parts


@dataclass(frozen=True)
class Controls:
    """What a rule can return in place of a TAC, bare or in an `Advice`.

    Each value is a number, or one for each replicate; a number in place of a dict is for all.
    `tac` is by quota, stock, fleet or area, and `effort` and `minimum_length` by fleet. `closed` is
    by area, season ("season_2"), stock or fleet, or by a tuple, for where its names meet.
    """

    tac: ArrayLike | Mapping[str, ArrayLike] | None = None
    effort: ArrayLike | Mapping[str, ArrayLike] | None = None
    minimum_length: ArrayLike | Mapping[str, ArrayLike] | None = None
    closed: ArrayLike | Mapping[str, ArrayLike] | Mapping[tuple[str, ...], ArrayLike] | None = None


KINDS = [each.name for each in fields(Controls)]


@dataclass(frozen=True)
class Regulations:
    """A year's controls under the study's names, with a value for each replicate."""

    layout: Layout = field(repr=False)
    replicates: int
    tac: dict[str, Array] = field(default_factory=dict)  # by quota
    effort: dict[str, Array] = field(default_factory=dict)
    minimum_length: dict[str, Array] = field(default_factory=dict)
    closed: dict[Closure, Array] = field(default_factory=dict)

    @classmethod
    def at_start(cls, layout: Layout, replicates: int) -> Self:
        """Those before the first year: every quota's last TAC, which is NaN if it is not known."""
        tacs = {name: np.full(replicates, each.last_tac) for name, each in layout.quotas.items()}
        return cls(layout, replicates, tacs)

    @cached_property
    def parts(self) -> Array:
        return self.layout.parts_of(self.tac, self.replicates)

    def tac_of(self, quota: str) -> Array:
        """A quota's TAC, or else its part of the TACs that there are; NaN if there is none."""
        if quota in self.tac:
            return self.tac[quota]
        if not self.tac:
            return np.full(self.replicates, np.nan)
        covers = self.layout.quotas[quota].covers
        if list(self.tac) == [ALL]:
            return self.tac[ALL] * self.layout.quotas[ALL].parts[covers].sum()
        if len(self.tac) == 1 and covers.all():
            return next(iter(self.tac.values()))
        return sum_of_parts(self.parts[covers])

    def effort_of(self, fleet: str) -> Array:
        """A fleet's limit on effort, or 1 if it has none."""
        return self.effort[fleet] if fleet in self.effort else np.ones(self.replicates)

    @property
    def is_one_tac(self) -> bool:
        return list(self.tac) == [ALL] and not (self.effort or self.minimum_length or self.closed)

    def names(self) -> set[tuple[str, str | Closure]]:
        """The kind and the name of each control."""
        return {(kind, name) for kind in KINDS for name in getattr(self, kind)}


def for_each_replicate(name: str, values: object, count: int) -> Array:
    array = np.asanyarray(values)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    if array.dtype.kind not in "fiub" or array.shape not in ((), (1,), (count,)):
        found = f"shape {array.shape}" if array.ndim else repr(values)
        hint = "; for several TACs, use mse.Controls(tac=...)" if isinstance(values, dict) else ""
        raise ValueError(
            f"expected {name} as one number, or one for each replicate; found {found} for"
            f" {count} replicates{hint}"
        )
    return np.full(count, array, float)


def resolve(controls: Controls, layout: Layout, count: int) -> Regulations:
    """A rule's controls under the study's names. Raises `InputError` if it cannot apply one."""
    found = Regulations(layout, count)
    if isinstance(controls.tac, Mapping):
        for name, tac in controls.tac.items():
            found.tac[str(name)] = for_each_replicate(f"the TAC of '{name}'", tac, count)
    elif controls.tac is not None:
        found.tac.update(shared_out(for_each_replicate("the TAC", controls.tac, count), layout))
    for kind in ("effort", "minimum_length"):
        given = getattr(controls, kind)
        if given is not None:
            by_fleet = given if isinstance(given, Mapping) else dict.fromkeys(layout.fleets, given)
            for name, values in by_fleet.items():
                getattr(found, kind)[str(name)] = for_each_replicate(kind, values, count)
    if controls.closed is not None:
        if is_names(controls.closed):
            raise ValueError(
                f"expected `closed` as a dict, such as {{'north': True}}; found {controls.closed!r}"
            )
        closed = controls.closed if isinstance(controls.closed, Mapping) else {(): controls.closed}
        for key, values in closed.items():
            names = tuple(map(str, key if isinstance(key, tuple) else [key]))
            shut = found.closed[layout.closure(names)] = for_each_replicate("closed", values, count)
            if (odd := (shut != 0) & (shut != 1) & ~np.isnan(shut)).any():
                raise ValueError(f"expected `closed` as true or false; found {shut[odd][0]:g}")
    for kind, control in found.names():
        check_control(kind, control, layout)
    return found


def is_names(value: object) -> bool:
    items = value if isinstance(value, list | tuple | set) else [value]
    return any(isinstance(each, str | tuple) for each in items)


def shared_out(tac: Array, layout: Layout) -> dict[str, Array]:
    """One TAC for all, as the study's quotas."""
    if not layout.declared:
        return {ALL: tac}
    shares = layout.shares_of_total(list(layout.declared))
    return {name: share * tac for name, share in shares.items()}


def check_control(kind: str, name: str | Closure, layout: Layout) -> None:
    """Raise `InputError` if a study cannot apply a control."""
    if not isinstance(name, str):
        layout.closure(tuple(each for _, each in name))
    elif kind == "tac":
        layout.quota(name)
    elif name not in layout.fleets:
        hint = suggestion(name, layout.fleets)
        raise InputError(f"it sets the {kind} of '{name}', which is no fleet that lands; {hint}")
    elif kind == "minimum_length" and name in layout.length_faults:
        raise InputError(f"it sets a minimum length for '{name}', but {layout.length_faults[name]}")
    elif kind == "effort" and not layout.reference_years[name]:
        raise InputError(
            f"it sets the effort of '{name}', which has no past catch for that to be relative to"
        )


def joined(each: list[Regulations]) -> Regulations:
    """Single replicates' controls, side by side. No closure or minimum length is one of 0."""
    found = Regulations(each[0].layout, len(each))
    for kind in KINDS:
        tables = [getattr(one, kind) for one in each]
        for name in dict.fromkeys(name for table in tables for name in table):
            if kind in ("tac", "effort") and not all(name in table for table in tables):
                raise ValueError(f"expected the same `{kind}` to be set in every replicate")
            getattr(found, kind)[name] = np.concatenate([it.get(name, [0.0]) for it in tables])
    return found
