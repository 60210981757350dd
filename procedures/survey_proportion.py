"""The simplest rule with feedback."""

import mse


@mse.procedure
def survey_proportion(
    data: mse.Data, series: str, proportion: float, observations: int = 1
) -> mse.Advice:
    """Take a fixed proportion of the mean of the latest survey estimates."""
    index = mse.latest(data.index[series], observations)
    return mse.Advice(proportion * index, index=index)
