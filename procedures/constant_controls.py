import mse

ByName = float | dict[str, float] | None


@mse.procedure
def constant_controls(
    data: mse.Data,
    tac: ByName = None,
    effort: ByName = None,
    minimum_length: ByName = None,
    closed: list[str | list[str]] | None = None,
) -> mse.Controls:
    """The same controls in every year.

    Each is one number for all, or a table by name. `closed` lists areas, seasons, stocks or fleets;
    a list within it, such as ["north", "season_2"], is closed only where its names meet.
    """
    names = (tuple(each) if isinstance(each, list) else (each,) for each in closed or [])
    return mse.Controls(tac, effort, minimum_length, dict.fromkeys(names, True))
