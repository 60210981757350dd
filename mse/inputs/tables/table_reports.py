"""What a table held that was not used, and what in it looks wrong."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

MOST_SHOWN = 20  # for one table
ERROR_WORDS = {"cv": "cv", "cvs": "cv", "se": "se", "sd": "se", "stderr": "se", "stderror": "se"}


@dataclass(frozen=True)
class Remark:
    """Something to say of a table. A doubt is one that could change a result."""

    text: str
    line: int | None = None
    is_doubt: bool = True
    cure: str = ""
    series: str = ""  # whose scale the line's value is outside, if that is the doubt

    def sentence(self, source: str) -> str:
        where = source if self.line is None else f"{source}, row {self.line}"
        return f"{where}: {self.text}; {self.cure}" if self.cure else f"{where}: {self.text}"


@dataclass(frozen=True)
class TableReport:
    source: str
    remarks: list[Remark]
    # Columns, series and ages by name, since another variant may read them.
    unread: dict[str, Remark] = field(default_factory=dict)

    def excusing(self, names: Collection[str], reason: str) -> "TableReport":
        """A copy in which these names are unread on purpose: listed, but no longer doubts."""
        unread = dict(self.unread)
        for name, remark in self.unread.items():
            if name in names and remark.is_doubt:
                unread[name] = replace(remark, is_doubt=False, cure=reason)
        return replace(self, unread=unread)

    @property
    def doubts(self) -> list[str]:
        return self.sentences(doubts=True)

    @property
    def notes(self) -> list[str]:
        """What was left out and does no harm, such as a title or a column of remarks."""
        return self.sentences(doubts=False)

    def sentences(self, doubts: bool) -> list[str]:
        remarks = dict.fromkeys([*self.unread.values(), *self.remarks])
        texts = [each.sentence(self.source) for each in remarks if each.is_doubt == doubts]
        if len(texts) > MOST_SHOWN:
            return [*texts[:MOST_SHOWN], f"{self.source}: and {len(texts) - MOST_SHOWN:,} more"]
        return texts


def letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def error_column_meant(name: str, series: Iterable[str], likeness: float = 0.8) -> str | None:
    """The proper name of a column such as `survey.cv` or `SE survey`, if it is one of those."""
    known = {letters(each): each for each in series if each != name}
    typed = letters(name)
    for word, suffix in ERROR_WORDS.items():
        if typed == word and known:
            owner = next(iter(known.values())) if len(known) == 1 else "<series>"
            return f"{owner}_{suffix}"
        for rest in (typed.removesuffix(word), typed.removeprefix(word)):
            if rest != typed and (close := difflib.get_close_matches(rest, known, 1, likeness)):
                return f"{known[close[0]]}_{suffix}"
    return None
