"""The keys of model.toml's `[state_space]`, which are also the settings of `mse.fit_sam`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.inputs.schema.stock_keys import YearKey
from mse.inputs.toml_files import Section

Labels = Annotated[list[Annotated[int, Field(ge=-1)]], Field(min_length=1)]


class FittedSeries(Section):
    """How the state-space model fits a table of numbers at age, or an index of biomass."""

    biomass: Literal["spawning", "total"] | None = None
    """For a series in `[indices]`: what it follows. Each of its lists has one label."""
    catchabilities: Labels | None = None
    """Labels by age, shared among series. By default each age has its own, and the oldest two
    share one. With -1, a survey counts the fish themselves."""
    variances: Labels | None = None
    """Labels by age, shared among series. By default, the series has one of its own."""
    correlation: Literal["independent", "autoregressive", "unstructured"] = "independent"
    """Between the errors at different ages in a year."""
    distances: Labels | None = None
    """For "autoregressive": labels for the step from each age to the next, shared among series.
    The correlation of two ages is 0.5 to the power of the distance between them."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.distances and self.correlation != "autoregressive":
            raise ValueError('distances: needs correlation = "autoregressive"')
        if self.biomass and self.correlation != "independent":
            raise ValueError("correlation: an index of biomass has no ages to correlate")
        return self


class StateSpace(Section):
    """A state-space assessment, which estimates the numbers and fishing mortality that the
    `[assessment]` table then leaves out. A list of labels runs from the model's youngest age, and
    its last repeats. Ages with the same label share a state or a parameter, and -1 is none."""

    f_states: Labels | None = None
    """The ages that share an F. By default each age in the catch has its own, and the oldest two
    share one."""
    f_variances: Labels = [0]
    """Of the yearly steps in log F."""
    f_correlation: Literal["independent", "compound", "autoregressive"] = "autoregressive"
    """Between those steps: none, the same for any two, or falling with the gap between them."""
    process_variances: Labels = [0, 1]
    """Of log numbers: the first is of recruitment, and the others of survival."""
    recruitment: Literal["random_walk", "ricker", "beverton_holt"] = "random_walk"
    """What the fit expects of each year's recruits. The future follows `[recruitment]`."""
    catch_multipliers: dict[YearKey, Labels] = {}
    """By year, labels of the true catch over the recorded one: `{ 1993 = [0], 1994 = [1] }`."""
    series: dict[str, FittedSeries] = {}
    """The data that are fitted, by name. By default, every table of numbers at age."""
