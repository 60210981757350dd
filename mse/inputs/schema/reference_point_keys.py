"""The keys of model.toml's `[reference_points]`. None of them affects the fit or a run."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mse.inputs.toml_files import Correlation, Positive, Section

MOST_VALUES_KEPT = 50_000_000


class ReferencePoints(Section):
    """The settings of `mse reference-points`."""

    b_lim: Positive | None = None
    """The spawning biomass, at the time of spawning, that risk is the chance of being below. By
    default, the lowest that is estimated in the history."""
    trigger: Positive | None = None
    """With it, the points are also found for a rule that cuts F in proportion to the spawning
    biomass below this."""
    advice_sigma: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The standard deviation of ln(realised F / intended F). For EqSim's `Fcv` and `Fphi`, it is
    Fcv / sqrt(1 - Fphi^2)."""
    advice_autocorrelation: Correlation = 0.0
    """Between those errors in successive years."""
    highest_f: Annotated[float, Field(gt=0, le=6)] | None = None
    """The end of the grid of F, which starts at 0. By default, four times the deterministic F at
    MSY, and at most 2."""
    grid_points: Annotated[int, Field(ge=5, le=200)] = 40
    """How many values of F are tried."""
    years: Annotated[int, Field(ge=10, le=900)] = 200
    """How long each is projected."""
    years_kept: Annotated[int, Field(ge=2)] = 50
    """The last years, over which catch, biomass and risk are taken."""
    residual_cut: Annotated[float, Field(ge=1)] = 3.0
    """Residuals of recruitment are held within this many standard deviations."""
    replicates: Annotated[int, Field(ge=10, le=20_000)] = 1000
    """At each F."""
    seed: Annotated[int, Field(ge=0)] = 1
    """For the future's random numbers."""

    @model_validator(mode="after")
    def check(self) -> Self:
        if self.years_kept >= self.years:
            raise ValueError(f"years_kept: expected fewer than years, {self.years}")
        if self.advice_autocorrelation and not self.advice_sigma:
            raise ValueError("advice_autocorrelation: needs an advice_sigma above 0")
        if self.replicates * self.grid_points * self.years_kept > MOST_VALUES_KEPT:
            raise ValueError(
                f"expected replicates * grid_points * years_kept of at most {MOST_VALUES_KEPT:,}"
            )
        return self
