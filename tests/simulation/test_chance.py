import numpy as np
import pytest
from scipy import stats

from mse.runtime.lanes import WIDTH
from mse.simulation.chance import Chance, exponentials
from mse.simulation.chance_kernels import box_muller, uniforms


def test_the_generator_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # from seed 0
    assert uniforms(np.zeros(1, np.uint64), 0, 1)[0, :3].tolist() == [
        ((each >> 12) + 0.5) / 2**52 for each in published
    ]


def test_the_transforms_against_numpy():
    u, v = np.random.default_rng(1).random((2, 500, WIDTH))
    box_muller(found := u.copy(), v)
    assert found == pytest.approx(np.sqrt(-2 * np.log(u)) * np.sin(np.pi * (v - 0.5)), abs=1e-13)
    assert exponentials(found[:, :3].copy()) == pytest.approx(np.exp(found[:, :3]), rel=1e-12)


def test_numbers_are_normal_and_independent_along_every_key():
    years = range(2000, 2050)
    z = Chance(1, range(20_000)).normals("a", years)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert (np.abs(z) > 4).mean() == pytest.approx(2 * stats.norm.sf(4), rel=0.4)
    others = [
        np.roll(z, 1, 0),
        np.roll(z, 1, 1),
        Chance(2, range(20_000)).normals("a", years),
        Chance(1, range(20_000)).normals("b", years),
    ]
    for other in others:
        for power in (1, 2):
            assert abs(np.corrcoef(z.ravel() ** power, other.ravel() ** power)[0, 1]) < 0.004


def test_a_replicate_is_the_same_in_any_batch_and_span_of_years():
    whole = Chance(1, range(100)).normals("a", range(2000, 2010))
    assert (Chance(1, range(37, 42)).normal("a", 2004) == whole[4, 37:42]).all()
