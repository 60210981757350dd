"""The baseline against which feedback is judged."""

import mse


@mse.procedure
def constant_catch(data: mse.Data, catch: float) -> float:
    """The same TAC every year, whatever the data."""
    return catch
