"""What a trial of a study's code found, and the study marked accordingly."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from mse.errors import InputError, RunError, listed, suggestion
from mse.inputs.checks.doubts import study_doubts
from mse.inputs.code.user_code import UserCode, read_code
from mse.inputs.content import shipped_procedures
from mse.inputs.scenario import Candidate, Study
from mse.performance.measures import Measure, measures_of, wanted
from mse.results.caveats import Caveat
from mse.runtime.cache import cache_folder, digest, fetch, source_digest, store
from mse.runtime.outside_reads import watching
from mse.workflow.run.control_checks import Names, refuse_inapplicable
from mse.workflow.run.plan import code_key, fishery_key, procedure_key, run_key, unhashed

MIXES_REPLICATES, KEEPS_STATE = "mixes replicates", "keeps state"
EXPLANATIONS = {
    MIXES_REPLICATES: "a replicate alone gets another answer than in a batch. Does a sum or a mean"
    " lack its axis? Random numbers of the code's own have this effect too.",
    KEEPS_STATE: "the same data gave another answer the second time. Does it change a variable"
    " outside the function, or draw random numbers of its own? A rule's memory belongs in"
    " data.past.",
}


@dataclass
class Findings:
    procedure_faults: dict[str, str] = field(default_factory=dict)
    statistic_faults: dict[str, str] = field(default_factory=dict)
    chances: list[str] = field(default_factory=list)  # statistics that are true or false
    yearly: list[str] = field(default_factory=list)  # those of them that are so for each year
    remarks: dict[str, dict[str, None]] = field(default_factory=dict)  # by text, the procedures
    controls: dict[str, Names] = field(default_factory=dict)  # those that each procedure set


@dataclass(frozen=True)
class Examined:
    """A study and its statistics, each with its `fault`, and the warnings, worst first."""

    study: Study
    measures: list[Measure]
    caveats: list[Caveat]

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.caveats))


def examine(study: Study) -> Examined:
    """Try the study's procedures and statistics, and gather all that is known before it is run."""
    measures = measures_of(study)
    found = findings_of(study, measures)
    refuse_inapplicable(study, found.controls)
    procedures = {
        name: replace(each, fault=found.procedure_faults.get(name, ""))
        for name, each in study.procedures.items()
    }
    measures = [replace(each, fault=found.statistic_faults.get(each.name, "")) for each in measures]
    for place, each in enumerate(measures):
        if each.name in found.chances:
            measures[place] = replace(each, traits=replace(each.traits, probability=True))
    general = [
        *fault_warnings("procedure", found.procedure_faults),
        *fault_warnings("statistic", found.statistic_faults),
        *worst_year_doubts(study, [each for each in measures if each.name in found.yearly]),
    ]
    doubts = [Caveat(it, stock=stock) for stock, own in study_doubts(study).items() for it in own]
    remarks = [
        Caveat(text, procedures=list(names), sentence=f"{listed(list(names))}: {text}")
        for text, names in found.remarks.items()
    ]
    caveats = [*map(Caveat, general), *doubts, *remarks]
    return Examined(replace(study, procedures=procedures), measures, caveats)


def worst_year_doubts(study: Study, yearly: list[Measure]) -> Iterator[str]:
    """Warn where `better` may be the wrong way round, so that the worst year is the best."""
    for each in yearly:
        asked, better = wanted(study, each.name), each.traits.better
        if asked - {better} or not (asked or each.traits.better_is_stated):
            yield (
                f"the statistic '{each.name}' is taken from the year in which it is"
                f" {'least' if better == 'higher' else 'most'} often true, since {better} counts"
                ' as better; in @mse.statistic, a risk needs better="lower" and an aim'
                ' better="higher"'
            )


def faults_of_procedure(study: Study, name: str) -> list[str]:
    """The warning, if one procedure is unsound. One that fails the trial may yet give advice."""
    if is_users(study.procedures[name]):
        with contextlib.suppress(InputError, RunError):
            alone = replace(study, procedures={name: study.procedures[name]})
            return fault_warnings("procedure", findings_of(alone, []).procedure_faults)
    return []


def findings_of(study: Study, measures: list[Measure]) -> Findings:
    """What a trial of the code finds. A clean one is stored, so a cached run needs no numba."""
    key = digest(
        source_digest(),
        [run_key(study), fishery_key(next(iter(study.fisheries.values())))],
        {name: procedure_key(each) for name, each in study.procedures.items()},
        [(each.digest(), code_key(each)) for each in measures],
    )
    path = cache_folder("blocks") / key
    if (found := fetch(path, Findings)) is not None:
        return found
    from mse.workflow.run.soundness import try_out

    with watching():
        found = try_out(study, measures)
    users: list[Candidate | Measure] = [*study.procedures.values(), *measures]
    if not (found.procedure_faults or found.statistic_faults or any(map(unhashed, users))):
        with contextlib.suppress(OSError):  # `mse check` needs no cache.
            store(path, found)
    return found


def fault_warnings(kind: str, faults: dict[str, str]) -> list[str]:
    warnings = []
    for fault, explanation in EXPLANATIONS.items():
        if names := [f"'{name}'" for name, each in faults.items() if each == fault]:
            subject = f"each of the {kind}s" if len(names) > 1 else f"the {kind}"
            warnings.append(
                f"{subject} {listed(names)} {fault}: {explanation} Do not rely on its figures; a"
                " run marks them, and does not cache them"
            )
    return warnings


def is_users(candidate: Candidate) -> bool:
    """Whether a procedure needs trying: the shipped ones, and copies of them, have their tests."""
    code = candidate.code
    if not isinstance(code, UserCode) or code.function not in (shipped := shipped_procedures()):
        return True
    return code.digest != read_code(shipped[code.function], code.function).digest


def unreturned(candidate: Candidate, read: set[str], returned: list[str]) -> Iterator[str]:
    """Remarks on the names read from `data.past` but not returned. Raises if one never can be."""
    for name in sorted(read.difference(returned)):
        hint = suggestion(name, returned) if returned else "return it as mse.Advice(tac, name=...)"
        if not candidate.code.may_return(name):
            raise InputError(
                f"procedure '{candidate.name}': data.past['{name}'] is never returned; {hint}"
            )
        yield f"it reads data.past['{name}'], which stayed NaN since it was not returned; {hint}"
