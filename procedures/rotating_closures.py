from typing import Annotated

from pydantic import Field

import mse


@mse.procedure
def rotating_closures(
    data: mse.Data,
    order: Annotated[list[str], Field(min_length=2)],
    first_year: int,
    years_each: Annotated[int, Field(ge=1)] = 1,
    closed_at_once: Annotated[int, Field(ge=1)] = 1,
    tac: float | None = None,
    effort: float | None = None,
) -> mse.Controls:
    """Closes areas or stocks in turn, under a constant TAC or effort.

    From `first_year`, the first `closed_at_once` of `order` are closed for `years_each` years, then
    the next, and so round.
    """
    turn = (data.year - first_year) // years_each * closed_at_once
    shut = {order[(turn + each) % len(order)] for each in range(closed_at_once)}
    closed = {name: name in shut and data.year >= first_year for name in order}
    return mse.Controls(tac=tac, effort=effort, closed=closed)
