"""Results are those that were stored, but for rounding."""

import numpy as np
import pytest

from tests.baseline.runs import HERE, NAMES, small_run

# The estimators' searches end about 1e-5 from their optimum, wherever rounding has led them.
TOLERANCE = 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_results_have_not_moved(name):
    found = small_run(name)
    for variable, stored in np.load(HERE / f"{name}.npz").items():
        scale = np.abs(stored[np.isfinite(stored)]).max(initial=0)
        np.testing.assert_allclose(
            found[variable], stored, rtol=TOLERANCE, atol=1e-6 * scale, err_msg=variable
        )
