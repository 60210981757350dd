"""Real advice in words."""

from typing import NotRequired, TypedDict

from mse.reporting.text.circumstances_wording import Observation, ProtocolRecord, protocol_passages
from mse.reporting.text.wording import Passage, number, warning_passages


class BindingLimit(TypedDict):
    limit: str
    tac: float | None


class ControlRecord(TypedDict):
    control: str  # "tac", "effort", "minimum_length" or "closed"
    name: str
    value: float | None
    unconstrained: float | None
    last: float | None
    limits: list[str]  # those that bound


class CatchOption(TypedDict):
    """Catches are in tonnes, and biomass is at the time of spawning."""

    basis: str
    f: float
    catch: float
    landings: float
    ssb: float
    next_ssb: float
    tac_change: float | None


class AdviceRecord(TypedDict):
    """The content of advice.json. A number that is not finite is None."""

    procedure: str
    year: int
    tac: float | None
    unconstrained_tac: float | None
    last_tac: float | None
    diagnostics: dict[str, float | None]
    limits: list[BindingLimit]
    warnings: list[str]
    controls: NotRequired[list[ControlRecord]]  # unless they are one TAC
    catch_options: NotRequired[list[CatchOption]]
    observations: NotRequired[list[Observation]]
    exceptional_circumstances: NotRequired[bool]
    protocol: NotRequired[ProtocolRecord]


def tonnes(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f} t"


def estimate_text(name: str, value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.0f}" if name == "assessed_year" else number(value, 4)


def advice_passages(advice: AdviceRecord) -> list[Passage]:
    rows = [["How it came about", ""], ["Last TAC", tonnes(advice["last_tac"])]]
    estimates = [
        [f"Estimate: {name}", estimate_text(name, value)]
        for name, value in advice["diagnostics"].items()
        if name != "converged"
    ]
    rows += [*estimates, ["The rule's advice", tonnes(advice["unconstrained_tac"])]]
    rows += [[f"After {step['limit']}", tonnes(step["tac"])] for step in advice["limits"]]
    heading = (
        f"The TAC for {advice['year']} under '{advice['procedure']}' is {tonnes(advice['tac'])}"
    )
    passages = [Passage(heading, rows, [] if advice["limits"] else ["No limit bound."])]
    if "controls" in advice:
        passages = [controls_table(advice)]
        passages += [Passage("How they came about", [["", ""], *estimates])] if estimates else []
    if "catch_options" in advice:
        passages.append(options_table(advice["catch_options"], advice["year"]))
    if "protocol" in advice:
        passages += protocol_passages(advice["protocol"], advice["observations"])
    return passages + warning_passages(advice["warnings"])


def controls_table(advice: AdviceRecord) -> Passage:
    labels = {
        "tac": "TAC",
        "effort": "Effort",
        "minimum_length": "Minimum length",
        "closed": "Closure",
    }

    def text(control: str, value: float | None) -> str:
        if control == "tac" or value is None:
            return tonnes(value)
        return number(value) if control != "closed" else "closed" if value else "open"

    rows = [["", str(advice["year"]), "The rule's advice", "Last year", "Limits that bound"]]
    for each in advice["controls"]:
        kind = each["control"]
        values = text(kind, each["value"]), text(kind, each["unconstrained"])
        last = text(kind, each["last"]) if kind in ("tac", "effort") else ""
        rows.append([f"{labels[kind]}: {each['name']}", *values, last, ", ".join(each["limits"])])
    kinds = [each["control"] for each in advice["controls"]]
    notes = [f"The TACs come to {tonnes(advice['tac'])}."] if kinds.count("tac") > 1 else []
    if "effort" in kinds:
        notes.append("Effort is over that of the fleet's reference years in the study.")
    return Passage(f"The controls for {advice['year']} under '{advice['procedure']}'", rows, notes)


def options_table(options: list[CatchOption], year: int) -> Passage:
    rows = [["", "F", "Catch", "Landings", f"SSB {year}", f"SSB {year + 1}", "Against last TAC"]]
    for each in options:
        amounts = each["catch"], each["landings"], each["ssb"], each["next_ssb"]
        change = "" if each["tac_change"] is None else f"{each['tac_change']:+.0%}"
        rows.append([each["basis"], f"{each['f']:.3f}", *(f"{it:,.0f}" for it in amounts), change])
    note = f"In tonnes. SSB is at the time of spawning, and in {year + 1} under the same F."
    return Passage(f"Catch options for {year}", rows, [note])
