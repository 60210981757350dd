"""Ways to see an estimator's fits in a closed loop."""

import numpy as np

import mse
from mse.runtime.runner import Runner
from mse.simulation.loop import simulate
from mse.simulation.operating_model import prepare
from mse.simulation.system import System
from mse.workflow.run.outlines import condition_stocks, draws_of

SHARED = ("k", "msy", "msy_biomass", "msy_harvest_rate", "biomass", "previous_biomass")
SHARED += ("depletion", "nll", "converged", "changed_mode")


def fits_in_a_loop(scenario, estimator, replicates, tac=lambda data: 900.0, vectorized=True):
    """Each call's data and fit, in order. The TAC does not depend on the fit."""
    calls = []

    @mse.procedure(vectorized=vectorized)
    def rule(data):
        calls.append((data, estimator(data)))
        return tac(data)

    study = mse.load_study(scenario).with_procedure("rule", rule)
    model = prepare(study, "base", draws_of(condition_stocks(study, ["base"], Runner())["base"]))
    simulate(System(model, 1, replicates), study.procedures["rule"])
    return calls


def assert_the_same_in_any_batch(scenario, estimator, more=lambda fit: 0 * fit.k, **options):
    """Replicate 9 has the same bits among others, alone, and in a rule that is not vectorized."""

    def rows(replicates, vectorized=True):
        calls = fits_in_a_loop(scenario, estimator, replicates, vectorized=vectorized, **options)
        return np.array([[*(getattr(fit, name) for name in SHARED), more(fit)] for _, fit in calls])

    among_others = rows(range(11))[..., 9]
    assert np.isfinite(among_others).all()
    np.testing.assert_array_equal(rows(range(9, 10))[..., 0], among_others)
    np.testing.assert_array_equal(rows(range(8, 10), vectorized=False)[1::2], among_others)
