"""What a procedure is allowed to know."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array, OnDemand
from mse.errors import InputError, suggestion
from mse.fitting.known_biology import KnownBiology
from mse.management.record_tables import Table, read_records
from mse.management.records import (
    Memory,
    OutsideAssessment,
    Recorded,
    Records,
    check_year,
    everything_known,
)
from mse.management.remarks import note_unreturned, remark, remark_if_stale
from mse.observation.numbers_at_age import NumbersSampler


def read_only(values: ArrayLike) -> Array:
    array = np.asarray(values, order="C")
    array.flags.writeable = False
    return array


class Part(NamedTuple):
    """Some years of a series."""

    whole: str
    first: float = -np.inf
    last: float = np.inf


class Source(NamedTuple):
    """The records and the year that some arrays are cut from, for quicker reading."""

    records: Records
    year: int
    parts: Mapping[str, Part] = {}  # if a rule has chosen or split its series

    def part(self, name: str) -> Part:
        return self.parts.get(name, Part(name))

    def narrowed(self, parts: Mapping[str, Part]) -> "Source":
        """The source of some parts of this one's series."""

        def within(part: Part) -> Part:
            outer = self.part(part.whole)
            return Part(outer.whole, max(outer.first, part.first), min(outer.last, part.last))

        return self._replace(parts={name: within(part) for name, part in parts.items()})


class Arrays(Mapping[str, Array]):
    """Named read-only arrays, each made when first asked for: most rules read few of them."""

    def __init__(
        self,
        makers: Mapping[str, Callable[[], Array]],
        missing: Callable[[str], Array] | None = None,
        source: Source | None = None,
    ) -> None:
        self._makers, self._missing, self._source = makers, missing, source
        self._made: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._made:
            if name in self._makers:
                self._made[name] = read_only(self._makers[name]())
            elif self._missing:
                self._made[name] = read_only(self._missing(name))
            else:
                raise KeyError(f"no data named '{name}'; {suggestion(str(name), self)}")
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<arrays: {', '.join(self)}>"

    def __reduce__(self) -> tuple[type, tuple[dict[str, Array]]]:
        return dict, (dict(self),)


NO_ARRAYS = Arrays({})


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The data known when the TAC for `year` is set.

    Arrays are read-only, shaped (replicate, year) over `years`, and NaN where nothing was
    observed or is known yet. A procedure that is not vectorized gets them without the first axis.
    """

    year: int
    years: Array
    last_tac: Array
    index: Mapping[str, Array]
    index_cv: Mapping[str, Array]
    index_time: Mapping[str, float]
    catch_by_fleet: Mapping[str, Array]
    catch_at_age: Mapping[str, Array]  # proportions, shaped (replicate, year, age)
    ages: Array
    mean_length: Mapping[str, Array]
    past: Mapping[str, Array]  # the procedure's own diagnostics; all NaN until it returns them
    # These two are (replicate, year, age). A series is NaN at the ages that it does not cover.
    numbers_at_age: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    biology: Mapping[str, Array] = field(kw_only=True, default_factory=dict)  # weights in tonnes
    stocks: Mapping[str, "Data"] = field(kw_only=True, default_factory=dict)  # each one's own data
    # Last year's TAC of each quota, stock, fleet and area; and each fleet's limit on effort, or 1.
    last_tacs: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    last_effort: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    _totals: Mapping[str, Array] = field(kw_only=True)
    _samplers: Mapping[str, NumbersSampler] = field(kw_only=True, default_factory=dict)
    _fbar_ages: tuple[int, int] | None = field(kw_only=True, default=None)
    _biology: KnownBiology = field(kw_only=True, default=KnownBiology(0, {}))
    _assessment: OutsideAssessment | None = field(kw_only=True, default=None)
    _last_catch_year: int = field(kw_only=True, default=0)  # the last that is no stand-in
    # By sample, (replicate, year, class): each class's length, and for a table at length its share.
    _class_length: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    _catch_at_length: Mapping[str, Array] = field(kw_only=True, default_factory=dict)
    # Where an estimator may leave its answer, to start from it next year. It is a function so
    # that the store stays out of the procedure's sight; it takes a key and returns a dict.
    _memory: Callable[[Hashable], Memory] = field(kw_only=True, default=lambda key: {})
    # Takes, for each replicate, whether an estimator changed mode; and the place of the first.
    _note_mode_changes: Callable[..., None] = field(kw_only=True, default=lambda *_: None)

    @property
    def catch(self) -> Array:
        """Total landings; with `future.tac_on = "catch"`, discards too."""
        return self._totals["catch"]

    @property
    def tac(self) -> Array:
        """Past TACs."""
        return self._totals["tac"]

    def __repr__(self) -> str:
        return f"<Data for the TAC of {self.year}; series: {', '.join(self.index) or 'none'}>"

    def __getstate__(self) -> dict[str, object]:
        hooks = ("_memory", "_note_mode_changes")
        return {name: value for name, value in vars(self).items() if name not in hooks}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _memory=lambda key: {}, _note_mode_changes=lambda *_: None)

    @staticmethod
    def from_tables(
        catch: Table, indices: Table, year: int | None = None, last_tac: float | None = None
    ) -> "Data":
        """One replicate's data from two files or data frames.

        By default they are for the year after the catches.
        """
        recorded = read_records(catch, indices)
        year = int(recorded.years[-1] if year is None else year)
        check_year(recorded, year)
        if last_tac is not None:
            recorded.tables["total", "tac"][year - 1 - recorded.years[0]] = last_tac
        return real_data(recorded, year, last_tac)

    def lengths(self, sample: str) -> tuple[Array, Array]:
        """A sample's lengths and the share of its fish at each, both (replicate, year, class).

        A sample at length gives its classes' lower edges. A sample at age gives each age's mean
        length.
        """
        if sample in self.mean_length and sample not in self._class_length:
            raise InputError(f"the sample '{sample}' has mean lengths alone, and no classes")
        lengths = self._class_length[sample]
        at_length = sample in self._catch_at_length
        shares = (self._catch_at_length if at_length else self.catch_at_age)[sample]
        remark_if_stale(np.isfinite(shares.sum(axis=-1)), f"the latest sample of '{sample}'")
        return lengths, shares

    def using(self, *series: str) -> "Data":
        """The same data with only these series. One that is in two parts brings both."""
        if not all(isinstance(name, str) for name in series):
            raise InputError('using: expected names, as in using("a", "b") or using(*names)')
        names = [each for name in series for each in self._halves(name) or [name]]
        return self._with_series({name: Part(name) for name in names}, Data.using, *series)

    def split(self, series: str, year: int, resume: int | None = None) -> "Data":
        """The same data with one series as two: `<series>_early`, and `<series>_late` from `year`.

        With `resume`, the late part starts then instead. A series that is already in those two
        parts is left as it is.
        """
        parts = {name: Part(name) for name in self.index if name != series}
        if halves := self._halves(series):
            early, late = (np.isfinite(np.atleast_2d(self.index[each])) for each in halves)
            if early[:, self.years >= year].any() or late[:, self.years < (resume or year)].any():
                remark(
                    f"it splits '{series}' at {year}, but that is already in two parts that break"
                    " elsewhere, and they are left as they are"
                )
        else:
            parts[f"{series}_early"] = Part(series, last=year - 1)
            parts[f"{series}_late"] = Part(series, first=resume or year)
            if (resume or year) < year:
                remark(
                    f"it splits '{series}' at {year} and resumes in {resume}, so the years between"
                    " count twice"
                )
        return self._with_series(parts, Data.split, series, year, resume)

    def _halves(self, series: str) -> list[str]:
        """The names of a series' two parts, if those stand in its place."""
        halves = [f"{series}_early", f"{series}_late"]
        return halves if series not in self.index and set(halves) <= set(self.index) else []

    def _with_series(
        self, parts: dict[str, Part], method: Callable[..., "Data"], *arguments: Hashable
    ) -> "Data":
        """The data with these series, which `method` chose.

        It chooses again in the recorded history, where a series that has come in parts is whole.
        """
        for source, _, _ in parts.values():
            if source not in self.index:
                raise InputError(f"no series named '{source}'; {suggestion(source, self.index)}")

        def cut(arrays: Mapping[str, Array], source: str, first: float, last: float) -> Array:
            outside = (self.years < first) | (self.years > last)
            return np.where(outside, np.nan, arrays[source]) if outside.any() else arrays[source]

        def each(arrays: Mapping[str, Array]) -> Arrays:
            makers = {name: partial(cut, arrays, *part) for name, part in parts.items()}
            origin = source_of(arrays)
            return Arrays(makers, source=origin.narrowed(parts) if origin else None)

        def memory(key: Hashable) -> Memory:
            store, whole = self._memory((method, arguments, key)), self._memory(key)
            if "recorded" in whole:
                store["recorded"] = method(whole["recorded"], *arguments)
            return store

        return replace(
            self,
            index=each(self.index),
            index_cv=each(self.index_cv),
            index_time={name: self.index_time[part[0]] for name, part in parts.items()},
            _memory=memory,
        )


def source_of(arrays: Mapping[str, Array]) -> Source | None:
    """The records and the year behind some arrays, unless a rule has put its own in their place."""
    return arrays._source if isinstance(arrays, Arrays) else None


def recent_index(data: "Data", series: str, years: int) -> Array:
    """A series' last years as (year, replicate), without the cost of copying the rest."""
    source = source_of(data.index)
    if source and series in data.index and source.part(series) == Part(series):
        return source.records.tail(series, source.year, years)
    return np.array(np.atleast_2d(data.index[series])[:, -years:].T, float, order="C")


def latest(values: Array, count: int = 1) -> Array:
    """The mean of the last `count` values that are not NaN, along the years."""
    seen = np.isfinite(values)
    remark_if_stale(seen, "the latest observation of a series")
    recent = seen & (np.cumsum(seen[..., ::-1], axis=-1)[..., ::-1] <= count)
    with np.errstate(invalid="ignore"):
        return np.where(recent, values, 0.0).sum(axis=-1) / recent.sum(axis=-1)


def sees_recruits(data: Data, year: int) -> Array:
    """Whether any series of numbers at age has the youngest age in a year."""
    seen = [each[..., year - data.years[0], 0] > 0 for each in data.numbers_at_age.values()]
    return np.any([np.zeros(np.shape(data.last_tac), bool), *seen], axis=0)


def without_zeros(values: Array) -> Array:
    """An index with each zero replaced by half of the smallest positive value, along the years.

    A zero has no logarithm, but to leave it out would hide a collapse. With no positive value to
    go by, it becomes NaN.
    """
    if not (values <= 0).any():  # as is usual, and far quicker
        return values.astype(float)
    smallest = np.where(values > 0, values, np.inf).min(axis=-1, keepdims=True, initial=np.inf)
    return np.where(values <= 0, np.where(smallest < np.inf, smallest / 2, np.nan), values)


def one_replicate(data: Data, replicate: int) -> Data:
    """One replicate's data, without the first axis."""

    def row(arrays: Mapping[str, Array], name: str) -> Array:
        return arrays[name][replicate].copy()

    def each(arrays: Mapping[str, Array]) -> Arrays:
        return Arrays({name: partial(row, arrays, name) for name in arrays}, partial(row, arrays))

    return replace(
        data,
        last_tac=data.last_tac[replicate],
        index=each(data.index),
        index_cv=each(data.index_cv),
        catch_by_fleet=each(data.catch_by_fleet),
        catch_at_age=each(data.catch_at_age),
        mean_length=each(data.mean_length),
        past=each(data.past),
        numbers_at_age=each(data.numbers_at_age),
        biology=each(data.biology),
        _class_length=each(data._class_length),
        _catch_at_length=each(data._catch_at_length),
        stocks=OnDemand(data.stocks, partial(one_replicate, replicate=replicate)),
        last_tacs=each(data.last_tacs),
        last_effort=each(data.last_effort),
        _totals=each(data._totals),
        _memory=lambda key: data._memory((replicate, key)),
        _note_mode_changes=lambda changed: data._note_mode_changes(changed, replicate),
    )


def data_known(
    records: Records,
    year: int,
    last_tac: Array,
    stocks: Mapping[str, Data] | None = None,
    last_tacs: Mapping[str, Array] | None = None,
    last_effort: Mapping[str, Array] | None = None,
) -> Data:
    """What the records let a procedure know when it sets the TAC for `year`."""

    def arrays(kind: str) -> Arrays:
        return (
            cut_from(records, year, kind, names_by_kind[kind])
            if kind in names_by_kind
            else NO_ARRAYS
        )

    recorded, years = records.recorded, read_only(np.arange(records.first, year + 1))
    names_by_kind: dict[str, list[str]] = {}
    for kind, name in records.written:
        names_by_kind.setdefault(kind, []).append(name)
    return Data(
        year=year,
        years=years,
        last_tac=read_only(last_tac.copy()),
        index=arrays("index"),
        index_cv=arrays("index_cv"),
        index_time=dict(records.recorded.index_time),
        catch_by_fleet=arrays("catch_by_fleet"),
        catch_at_age=arrays("catch_at_age"),
        ages=read_only(records.recorded.ages.copy()),
        mean_length=arrays("mean_length"),
        past=cut_from(records, year, "past", names_by_kind.get("past", [])),
        _class_length=arrays("class_length"),
        _catch_at_length=arrays("catch_at_length"),
        numbers_at_age=arrays("numbers_at_age"),
        biology=Arrays(
            {
                name: partial(biology_known, records, name, years)
                for name in recorded.biology.columns
            }
        ),
        stocks=stocks or {},
        last_tacs=last_tacs or {},
        last_effort=last_effort or {},
        _totals=arrays("total"),
        _samplers=dict(recorded.samplers),
        _fbar_ages=recorded.fbar_ages,
        _biology=recorded.biology,
        _assessment=recorded.assessment,
        _last_catch_year=min(records.known_until("total", "catch", year), year - 1),
        _memory=records.memory_of,
        _note_mode_changes=partial(records.note_mode_changes, year),
    )


def cut_from(records: Records, year: int, kind: str, names: list[str]) -> Arrays:
    """The tables of one kind, as they are known in a year."""
    missing = partial(not_yet_returned, records, year) if kind == "past" else None
    if records.recorded.only_summed:  # These are not listed, but to ask for one is told why.
        hidden = [name for name in names if (kind, name) in records.recorded.only_summed]
        names = [name for name in names if name not in hidden]
        missing = missing or partial(refuse_missing, names, hidden)
    makers = {name: partial(records.cut, kind, name, year) for name in names}
    return Arrays(makers, missing, Source(records, year))


def not_yet_returned(records: Records, year: int, name: str) -> Array:
    note_unreturned(name)
    return np.full((records.replicates, year - records.first + 1), np.nan)


def biology_known(records: Records, name: str, years: Array) -> Array:
    return np.tile(records.recorded.biology.over(name, years), (records.replicates, 1, 1))


def refuse_missing(known: list[str], only_summed: list[str], name: str) -> Array:
    if name in only_summed:
        raise KeyError(f"this stock's '{name}' is recorded only in a sum with other stocks'")
    raise KeyError(f"no data named '{name}'; {suggestion(str(name), known)}")


def real_data(recorded: Recorded, year: int, last_tac: float | None) -> Data:
    last = np.array([np.nan if last_tac is None else float(last_tac)])
    return data_known(Records(recorded, 1, year, everything_known), year, last)
