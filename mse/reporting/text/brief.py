"""A run on one screen: the answer, a row for each procedure, and the warnings by kind."""

import re
import textwrap
from collections.abc import Sequence

from mse.errors import percent
from mse.performance.tables import Performance
from mse.reporting.columns import column_of, headline, judged_by, ranked
from mse.reporting.text.answer import answer, few, trials_failed
from mse.reporting.text.terminal import GAP, WIDTH, as_text
from mse.reporting.text.wording import Passage, counted, named, shown
from mse.results.caveats import Caveat

# The command adds two lines, and its progress takes a few more.
MOST_LINES, WARNING_LINES, ANSWER_LINES, MOST_ROWS = 74, 30, 16, 20
NAME_WIDTH, CELL_WIDTH, HEADING_LINES = 40, 12, 5


def brief(performance: Performance) -> str:
    title = textwrap.shorten(performance.results.attrs["title"], 2 * WIDTH - 20)
    sentences = that_fit(answer(performance), ANSWER_LINES, "sentence")
    passages = [Passage(title, notes=sentences), main_table(performance)]
    room = min(MOST_LINES - len(as_text(passages).splitlines()) - 2, WARNING_LINES)
    caveats = [*performance.caveats, *map(Caveat, performance.bias_warnings())]
    if warnings := by_kind(caveats, performance):
        passages.append(Passage("Warnings", notes=that_fit(warnings, room, "kind")))
    return as_text(passages)


def that_fit(notes: list[str], lines: int, noun: str) -> list[str]:
    """The first notes, and a count of any for which there is no room."""
    for place, note in enumerate(notes):
        lines -= len(as_text([Passage("", notes=[note])]).splitlines())
        if lines < (1 if place < len(notes) - 1 else 0):
            rest = counted(len(notes) - place, f"more {noun}")
            return [*notes[:place], f"... and {rest}: see the report, or `mse compare`"]
    return notes


def short(name: str) -> str:
    """Shorten a long name by its middle, since names often differ at the end."""
    half = NAME_WIDTH // 2
    return name if len(name) <= NAME_WIDTH else f"{name[: half - 3]}...{name[-half:]}"


def main_table(performance: Performance) -> Passage:
    model, names = performance.reference, performance.procedures
    names = names if len(names) <= MOST_ROWS else ranked(performance)[:MOST_ROWS]
    table = {"": [short(performance.label(name)) for name in names]}
    missed = {
        (name, judged_by(performance, objective))
        for name in names
        for objective in performance.objectives
        if not performance.verdict(model, name, objective)[2]
    }
    if performance.objectives:
        failing = {name for name, _ in missed}
        table["Verdict"] = ["FAIL" if it in failing else "pass" for it in names]
    if performance.objectives and performance.robustness:
        failed, count = trials_failed(performance), len(performance.robustness)
        table["Trials\nfailed"] = [f"{len(failed[name])} of {count}" for name in names]
    room = WIDTH - sum(max(map(len, [*key.split(), *cells])) + GAP for key, cells in table.items())
    columns = dict.fromkeys([*headline(performance), column_of(performance, "final_depletion")])
    rows = [list(table), *map(list, zip(*table.values(), strict=True))]
    judged = [judged_by(performance, each) for each in performance.objectives]
    # A FAIL is to have its figure beside it, so the objectives are the last to be left out.
    kept = sorted(columns, key=lambda it: it not in judged)[: room // (CELL_WIDTH + GAP)]
    for column in filter(kept.__contains__, columns):
        rows[0].append(textwrap.fill(column.heading, CELL_WIDTH, max_lines=HEADING_LINES))
        for name, row in zip(names, rows[1:], strict=True):
            text = shown(column.statistic, column.figure(performance, model, name)[0])
            row.append(f"x {text}" if (name, column) in missed else text)
    replicates = counted(performance.results.sizes["replicate"], "replicate")
    marks = "; x misses an objective" if missed else ""
    notes = [f"Medians (means for chances) of {replicates}{marks}. See `mse compare`."]
    if left_out := [each.heading for each in columns if each not in kept]:
        notes.append(f"There is no room here for: {few(left_out)}.")
    if more := len(performance.procedures) - len(names):
        notes.append(f"These are the best {len(names)}; {more} more are left out.")
    return Passage(f"Under {named(performance, model)}", rows, notes, NAME_WIDTH)


def by_kind(caveats: Sequence[Caveat], performance: Performance) -> list[str]:
    """A sentence for each set of warnings that differ only in their numbers and their subjects."""
    kinds: dict[str, list[Caveat]] = {}
    for each in caveats:
        is_general = not (each.models or each.procedures)
        kind = each.text if is_general else re.sub(r"(?<![\w'.])\d[\d,.]*", "0", each.text)
        kinds.setdefault(kind, []).append(each)
    # What is wrong with the study comes first, then what went wrong in its loop, then its fits.
    groups = sorted(kinds.values(), key=lambda it: (bool(it[0].models), not it[0].shares))
    return [sentence_of(group, performance) for group in groups]


def sentence_of(group: list[Caveat], performance: Performance) -> str:
    first = group[0]
    procedures = list(dict.fromkeys(name for each in group for name in each.procedures))
    models = list(dict.fromkeys(name for each in group for name in each.models))
    if first.shares:
        share, model = max(
            it for each in group for it in zip(each.shares, each.models, strict=True)
        )
        where = f" (under {model})" if len(performance.models) > 1 else ""
        return f"{few(procedures)}: in up to {percent(share)} of years{where}, {first.text}"
    if procedures or len(models) < len(performance.models):
        subjects = few(procedures or models)
    else:
        subjects = ""
    stocks, texts = [each.stock for each in group], [each.text for each in group]
    whose = few(list(dict.fromkeys(stocks))) if all(stocks) else ""
    alike = " (the first of several alike)" if len(set(texts)) > 1 else ""
    return ": ".join(filter(None, [subjects, whose, texts[0]])) + alike
