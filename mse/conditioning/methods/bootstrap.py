"""The parametric bootstrap: refits to data generated from the best fit (Rademeyer 2003, B2)."""

import numpy as np

from mse.arrays import Array
from mse.conditioning.methods.sample import Sample
from mse.fitting.best_fit import BestFit, evaluate
from mse.fitting.comparison import Comparison, Observations, observations, recency
from mse.fitting.tape import Tape
from mse.inputs.model import Model
from mse.observation.compositions import noisy_proportions


def pseudo_data(model: Model, fitted: Comparison, random: np.random.Generator) -> Observations:
    """Observations drawn about a fit, with its errors."""
    data = observations(model)
    for name, index in fitted.indices.items():
        if years := model.fitted_index(name).years.tolist():
            expected = np.array([index.expected[year][0] for year in years])
            # A weight of w on a squared residual says that its variance is σ² / w.
            sigmas = index.sigmas[:, 0] / np.sqrt(recency(model, name))
            data.indices[name] = expected + sigmas * random.standard_normal(len(years))
    for name, predicted in fitted.proportions.items():
        keys, expected = model.keys.compositions[name], predicted[..., 0]
        if keys.sample_size:
            size = max(round(keys.sample_size), 1)
            drawn = random.multinomial(size, expected) / size
        else:
            noise = random.standard_normal(expected.shape)
            drawn = noisy_proportions(expected.T, fitted.composition_sigma[name], noise.T).T
        data.compositions[name] = np.where(drawn > 0, drawn, keys.zeros or 1e-100)
    for name, (logs, errors) in fitted.mean_lengths.items():
        data.mean_lengths[name] = logs[:, 0] + errors[:, 0] * random.standard_normal(len(logs))
    return data


def refits(model: Model, tape: Tape, fit: BestFit, draws: range) -> tuple[Array, Array]:
    """Each draw's parameters on the working scale, and whether its refit converged."""
    fitted = evaluate(model, fit.space.natural(fit.mode.point))[2]
    randoms = (np.random.default_rng([model.keys.conditioning.seed, 2, draw]) for draw in draws)
    data = np.array([pseudo_data(model, fitted, random).flat() for random in randoms])
    modes = tape.modes_near(fit.mode.point, np.tile(fit.mode.point, (len(data), 1)), data)
    return np.array([it.point for it in modes]), np.array([it.converged for it in modes])


def gather(fit: BestFit, parts: list[tuple[Array, Array]]) -> Sample:
    points, converged = (np.concatenate(each) for each in zip(*parts, strict=True))
    failed = int((~converged).sum())
    note = (
        f"{failed} of {len(points)} bootstrap refits did not converge, and are kept as they ended"
    )
    return Sample(
        fit.space.natural(points), {"unconverged_refits": failed}, [note] if failed else []
    )
