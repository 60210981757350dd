"""A run's warnings, each with the models and procedures that it is about."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field


@dataclass(frozen=True)
class Caveat:
    """One that names no model is about them all, and likewise for procedures."""

    text: str
    models: Sequence[str] = ()
    procedures: Sequence[str] = ()
    shares: Sequence[float] = ()  # for a count: the share of years, under each of `models`
    _: KW_ONLY
    stock: str = ""  # if it is about one of several
    sentence: str = field(default="", compare=False)  # the whole of it, if `text` is not

    def __str__(self) -> str:
        return self.sentence or self.text_with_stock

    @property
    def text_with_stock(self) -> str:
        return f"{self.stock}: {self.text}" if self.stock else self.text


def stored_caveats(attributes: Mapping[str, str]) -> list[Caveat]:
    """Those of a results file. One that has only sentences does not say what they are about."""
    sentences = json.loads(attributes["warnings"])
    if "warning_subjects" not in attributes:
        return list(map(Caveat, sentences))
    subjects = json.loads(attributes["warning_subjects"])
    return [Caveat(**each, sentence=it) for each, it in zip(subjects, sentences, strict=True)]


def caveat_attributes(caveats: Sequence[Caveat]) -> dict[str, str]:
    subjects = [
        {key: it for key, it in vars(each).items() if key != "sentence"} for each in caveats
    ]
    return {
        "warnings": json.dumps(list(map(str, caveats))),
        "warning_subjects": json.dumps(subjects),
    }
