"""Real advice in words."""

from typing import NotRequired, TypedDict

from mse.performance.exceptional import Observation
from mse.reporting.text.wording import Passage, number, warning_passages


class BindingLimit(TypedDict):
    limit: str
    tac: float | None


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
    observations: NotRequired[list[Observation]]
    exceptional_circumstances: NotRequired[bool]


def tonnes(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f} t"


def advice_passages(advice: AdviceRecord) -> list[Passage]:
    rows = [["How it came about", ""], ["Last TAC", tonnes(advice["last_tac"])]]
    rows += [
        [f"Estimate: {name}", "none" if value is None else number(value, 4)]
        for name, value in advice["diagnostics"].items()
        if name != "converged"
    ]
    rows.append(["The rule's advice", tonnes(advice["unconstrained_tac"])])
    rows += [[f"After {step['limit']}", tonnes(step["tac"])] for step in advice["limits"]]
    heading = (
        f"The TAC for {advice['year']} under '{advice['procedure']}' is {tonnes(advice['tac'])}"
    )
    passages = [Passage(heading, rows, [] if advice["limits"] else ["No limit bound."])]
    if "observations" in advice:
        passages.append(circumstances(advice["observations"]))
    return passages + warning_passages(advice["warnings"])


def circumstances(observations: list[Observation]) -> Passage:
    if not observations:
        return Passage("No new observations to check against the stored run")
    rows = [["", "observed", "simulated interval", ""]]
    for each in observations:
        interval = f"{number(each['lower'])} to {number(each['upper'])}"
        mark = "" if each["inside"] else "OUTSIDE"
        rows.append([f"{each['series']} {each['year']}", number(each["value"]), interval, mark])
    outside = sum(not each["inside"] for each in observations)
    if not outside:
        return Passage(
            "No exceptional circumstances: every new observation is within its interval", rows
        )
    heading = (
        f"Exceptional circumstances: {outside} of {len(observations)} new observations are outside"
        " their intervals"
    )
    return Passage(heading, rows, ["Among many observations, a few fall outside by chance alone."])
