"""The protocol for exceptional circumstances in words."""

from typing import TypedDict

from mse.errors import listed, percent
from mse.reporting.text.wording import Passage, number


class Observation(TypedDict):
    """A real observation, on the tested scale, and the interval of its simulated values."""

    series: str
    year: int
    value: float
    lower: float
    upper: float
    inside: bool


class CheckRecord(TypedDict):
    subject: str
    years: list[int]
    breaches: list[int]  # their years
    running: int  # how many in a row are exceptional
    is_exceptional: bool
    chance: float | None  # the share of the simulations in which it is


class ProtocolRecord(TypedDict):
    checks: list[CheckRecord]
    not_checked: list[str]
    rescaled_by: dict[str, float]
    chance: float | None  # the share of the simulations in which any check is exceptional


def protocol_passages(protocol: ProtocolRecord, observations: list[Observation]) -> list[Passage]:
    passages = [verdict(protocol)]
    if observations:
        rows = [["", "observed", "simulated interval", ""]]
        for each in observations:
            interval = f"{number(each['lower'])} to {number(each['upper'])}"
            mark = "" if each["inside"] else "OUTSIDE"
            rows.append([f"{each['series']} {each['year']}", number(each["value"]), interval, mark])
        notes = [
            f"'{name}' is multiplied by {number(scale, 4)}, to match the years that were tested."
            for name, scale in protocol["rescaled_by"].items()
        ]
        passages.append(Passage("New observations", rows, notes))
    if protocol["not_checked"]:
        passages.append(Passage("Not checked", notes=protocol["not_checked"]))
    return passages


def verdict(protocol: ProtocolRecord) -> Passage:
    checks = protocol["checks"]
    if not checks:
        return Passage("Nothing could be checked for exceptional circumstances")
    rows = [["", "Years", "Breaches", "Needed in a row", "By chance", ""]]
    for each in checks:
        first, last = each["years"][0], each["years"][-1]
        rows.append(
            [
                each["subject"],
                str(first) if first == last else f"{first} to {last}",
                listed([str(year) for year in each["breaches"]]) or "none",
                str(each["running"]),
                "" if each["chance"] is None else percent(each["chance"]),
                "EXCEPTIONAL" if each["is_exceptional"] else "",
            ]
        )
    count, notes = sum(each["is_exceptional"] for each in checks), []
    if protocol["chance"] is not None:
        notes.append(
            f"In the simulations themselves, these checks fire in {percent(protocol['chance'])} of"
            " the replicates."
        )
    heading = f"Exceptional circumstances: {count} of {len(checks)} checks fire"
    return Passage(
        heading if count else "No exceptional circumstances in what was checked", rows, notes
    )
