"""Statistics for the west coast's second and third objectives (Rademeyer 2003, section 12.1)."""

import numpy as np

import mse


@mse.statistic(label="Chance of a net decline", better="lower", probability=True)
def net_decline(outcome: mse.Outcome) -> np.ndarray:
    """The chance that spawning biomass is lower at the start of {last} than of {first}."""
    return outcome.ssb[:, -1] < outcome.ssb[:, 0]


@mse.statistic(label="Chance of an early TAC cut", better="lower", probability=True)
def early_cut(outcome: mse.Outcome) -> np.ndarray:
    """The chance that, in some year from {first} to {last}, the TAC is below the one in force
    before {first}.
    """
    return (outcome.tac < outcome.before("tac")[:, :1]).any(axis=1)
