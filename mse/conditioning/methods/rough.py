"""A few plausible draws with no fit, on which users' code can be tried at once."""

import numpy as np

from mse.arrays import Array
from mse.conditioning.draws import Draws
from mse.conditioning.methods.imported import condition_imported
from mse.conditioning.methods.sample import priors_of, sample_priors
from mse.conditioning.tasks import draws_at
from mse.fitting.parameters import UNFISHED, Parameters
from mse.fitting.priors import quantile
from mse.fitting.reconstruction import reconstruct
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution

# Over the least K. The draws lie far apart, so that a rule meets both poor and rich stocks.
SIZES = np.array([1.0, 1.3, 1.8, 2.5, 4.0])
HIGHEST_PAST_HARVEST_RATE = 0.5
ROUGH_SAMPLES = 16  # of a bootstrap of recruitment


def rough_draws(model: Model) -> Draws:
    """Draws with each parameter in the middle of its prior, and K ample for the catches."""
    if model.keys.state_space:
        from mse.conditioning.methods.state_space import condition_state_space  # needs CasADi

        few = model.keys.conditioning.model_copy(update={"draws": 8})
        return condition_state_space(model.changed(conditioning=few)).draws
    if model.assessment:
        if model.keys.imported.recruitment_bootstrap:
            few = model.keys.conditioning.model_copy(update={"draws": ROUGH_SAMPLES})
            model = model.changed(conditioning=few)
        return condition_imported(model).draws

    if model.is_relative:
        few = model.keys.conditioning.model_copy(update={"draws": ROUGH_SAMPLES})
        with np.errstate(all="ignore"):
            return draws_at(model, sample_priors(model.changed(conditioning=few)).values)

    def middle(key: str, prior: Distribution) -> Array:
        if prior.start is not None:
            return np.array([prior.start])
        return quantile(prior, np.array([0.5]), model.drawn)

    def low(key: str, prior: Distribution) -> Array:
        return quantile(prior, np.array([0.1]), model.drawn)

    keys, value = model.keys.recruitment, Parameters(model, low, 1)
    least = max(
        value("scale", keys.unfished_biomass or model.keys.conditioning.biomass or 1.0)[0],
        3 * Parameters(model, middle, 1)("break", keys.breakpoint or 0.0)[0],
        np.max(sum(map(model.true_catch, model.keys.fleets))),
    )
    model = model.changed(recruitment=keys.model_copy(update={"unfished_biomass": None}))
    with np.errstate(all="ignore"):
        values = {key: middle(key, prior) for key, prior in priors_of(model).items()}

        def with_unfished(unfished: Array) -> dict[str, Array]:
            wide = {key: each.repeat(len(unfished)) for key, each in values.items()}
            return wide | {UNFISHED: unfished}

        tried = least * 1.25 ** np.arange(40)
        past = reconstruct(model, Parameters.given(model, with_unfished(tried)))
        enough = past.series("harvest_rate").max(axis=0) < HIGHEST_PAST_HARVEST_RATE
        return draws_at(model, with_unfished(tried[enough.argmax()] * SIZES))
