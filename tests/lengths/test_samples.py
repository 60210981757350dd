"""Samples of lengths: reading them, fitting them, and drawing them in the future."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.fitting.best_fit import evaluate
from mse.fitting.optimiser import descend
from mse.fitting.tape import Tape
from mse.inputs.checks.doubts import model_doubts
from mse.inputs.stock import load_stock
from tests.lengths.plain_lengths import AT_LENGTH, EDGES, in_classes, logistic, steady_catch
from tests.lengths.plain_lengths import GRID as LENGTHS
from tests.simulation.helpers import observed_years, watch

SAMPLE = """
[compositions.sizes]
file = "sizes.csv"
fleet = "trawl"
classes = "length"
"""
MEANS = SAMPLE.replace('"length"', '"mean_length"')
# Unfished, so that the ages are those of natural mortality alone.
STILL = """
recruitment = { unfished_biomass = 1e12, sigma = 0 }
conditioning.draws = 8
"""
COUNTS = "year,20,30,40,50\n2007,10,20,0,10\n2008,0,0,0,0\n2009,5,5,5,5\n"


def read(write_stock, text, keys=""):
    return load_stock(write_stock(SAMPLE + keys, {"sizes.csv": text})).model()


@pytest.mark.parametrize(
    "text, keys",
    [
        (COUNTS, ""),
        ("year,20,30,40,50\n2007,25.0,50,0,25\n2009,25,25,25,25\n", ""),
        ("year,20,30,40,50\n2007,12.5,25,,12.5\n2009,7.5,7.5,7.5,7.5\n", ""),
        ("year,25,35,45,55\n2007,.25,.5,0,.25\n2009,.25,.25,.25,.25\n", "midpoints = true"),
        (
            "year,length,count\n2007,20,1\n2007,30,2\n2007,50,1\n"
            + "".join(f"2009,{length},3\n" for length in (50, 40, 30, 20)),
            "",
        ),
    ],
)
def test_a_table_is_read_as_it_is(write_stock, text, keys):
    sample = read(write_stock, text, keys).compositions["sizes"]
    assert_array_equal(sample.years, [2007, 2009])
    assert_array_equal(sample.classes, [20, 30, 40, 50])
    assert_allclose(sample.values, [[0.25, 0.5, 0, 0.25], [0.25] * 4])


def test_a_class_with_no_row_has_no_fish(write_stock):
    model = read(write_stock, "year,length,n\n2009,20,1\n2009,25,1\n2009,35,2\n")
    assert_array_equal(model.compositions["sizes"].classes, [20, 25, 30, 35])


@pytest.mark.parametrize(
    "text, keys, doubt",
    [
        (COUNTS, 'likelihood = "multinomial"\nsample_size = 30', "row 4: 20 fish, but"),
        ("year,22.5,27.5\n2009,4,5\n", "", "midpoints = true"),
        ("year,200,300\n2009,4,5\n", "", "same unit"),
        ("year,20,30\n2007,49.5,50.5\n2008,4.95,50.5\n2009,50,50\n", "", "percentage mistyped"),
    ],
)
def test_doubtful_tables(write_stock, text, keys, doubt):
    assert any(doubt in each for each in model_doubts(read(write_stock, text, keys)))


@pytest.mark.parametrize(
    "text, keys, message",
    [
        ("year,20,30\n2008,.5,.5\n2009,.5,50\n", "", "row 3: the proportions add up to 50.5"),
        ("year,mean_length\n2009,33\n", "", 'needs classes = "mean_length"'),
        ("year,length,count\n2009,20,1\n2009,20,2\n2009,30,1\n", "", "already in row 2"),
        (COUNTS, "edges = [1, 2]", "file"),
    ],
)
def test_faulty_tables(write_stock, text, keys, message):
    with pytest.raises(mse.InputError, match=message):
        read(write_stock, text, keys)


def test_selectivity_and_retention_at_length_are_fitted_back(write_stock):
    """A survey sees what the gear selects, and the landings what is kept of it."""
    caught = steady_catch(logistic(30, 8), 0.0)
    tables = {"sizes.csv": caught * logistic(36, 5), "survey.csv": caught}
    files = {
        name: pd.DataFrame([in_classes(fish)], [2009], EDGES).to_csv(index_label="year")
        for name, fish in tables.items()
    }
    model = """
    selectivity.trawl.at_length = { length_50.uniform = [15, 55], to_95.uniform = [1, 20] }
    fleets.trawl.retention_at_length = { length_50.uniform = [15, 45], to_95.uniform = [1, 20] }
    biology.length_cv.uniform = [0.05, 0.2]
    indices = { cpue.weight = 0, survey = { weight = 0, time = 0.5 } }
    future.indices.survey.lag = 1
    compositions.survey.file = "survey.csv"
    compositions.survey.index = "survey"
    compositions.survey.classes = "length"
    compositions.survey.likelihood = "multinomial"
    compositions.survey.sample_size = 500
    """
    model = 'remove = ["selectivity.trawl.at_age"]' + STILL + model + SAMPLE
    stock = write_stock(model + 'likelihood = "multinomial"\nsample_size = 500', files)
    tape = Tape(load_stock(stock).model())
    mode = descend(tape.objective, tape.space.start, tape.space.low, tape.space.high)
    found = {key: each[0] for key, each in tape.space.natural(mode.point).items()}
    assert mode.converged
    assert found == pytest.approx(
        {
            "biology.length_cv": 0.1,
            "fleets.trawl.retention_at_length.length_50": 36,
            "fleets.trawl.retention_at_length.to_95": 5,
            "selectivity.trawl.at_length.length_50": 30,
            "selectivity.trawl.at_length.to_95": 8,
        },
        rel=0.02,
    )


def moments(fish):
    mean = np.average(LENGTHS[:, 0], weights=fish.sum(axis=1))
    return mean, np.average((LENGTHS[:, 0] - mean) ** 2, weights=fish.sum(axis=1)) ** 0.5


@pytest.mark.parametrize("size", [None, 50])
def test_the_likelihood_of_mean_lengths(write_stock, size):
    keys = AT_LENGTH + STILL + MEANS + (f"sample_size = {size}" if size else "")
    stock = write_stock(keys, {"sizes.csv": "year,mean_length\n2005,40\n2006,\n2007,46\n2008,43\n"})
    mean, sd = moments(steady_catch(logistic(30, 8), 0.0))
    residuals = np.log(np.array([40, 46, 43]) / mean)
    sigma = sd / mean / size**0.5 if size else np.sqrt(np.mean(residuals**2))
    nll = evaluate(load_stock(stock).model(), {})[2].nll["composition_sizes"]
    assert nll == pytest.approx(np.sum(np.log(sigma) + residuals**2 / (2 * sigma**2)), abs=0.02)


def test_future_lengths_join_the_record(write_study):
    recorded = pd.DataFrame(5, [2008], EDGES).to_csv(index_label="year")
    model = """
    future.compositions.sizes = { sample_size = 200, every = 2 }
    future.retention.trawl = { years = [2011, 2012], at_length.knife_edge = 40 }
    """
    model = AT_LENGTH + STILL + model + SAMPLE
    study = write_study("last_year = 2013\nreplicates = 400", model, {"stock/sizes.csv": recorded})
    data = watch(study)[1][2013]
    lengths, shares = data.lengths("sizes")
    assert observed_years(data, shares) == [2008, 2010, 2012]
    assert_array_equal(lengths[0, -2], EDGES)
    assert_allclose(data.mean_length["sizes"], shares @ (EDGES + 2.5))
    caught = steady_catch(logistic(30, 8), 0.0)
    for drawn, fish in ((shares[:, -4], caught), (shares[:, -2], caught * (LENGTHS > 40))):
        expected = in_classes(fish)
        assert_allclose(drawn.mean(axis=0), expected, atol=0.007)
        assert_allclose(drawn.std(axis=0), np.sqrt(expected * (1 - expected) / 200), atol=0.004)


def test_future_mean_lengths_join_the_record(write_study):
    model = AT_LENGTH + STILL + "future.compositions.sizes = {}\n" + MEANS + "sample_size = 25"
    files = {"stock/sizes.csv": "year,Mean length\n2009,40\n"}
    data = watch(write_study("last_year = 2011\nreplicates = 1000", model, files))[1][2011]
    mean, sd = moments(steady_catch(logistic(30, 8), 0.0))
    assert (data.mean_length["sizes"][:, -3] == 40).all()
    assert data.mean_length["sizes"][:, -2].mean() == pytest.approx(mean, abs=0.25)
    assert data.mean_length["sizes"][:, -2].std() == pytest.approx(sd / 5, rel=0.08)
    with pytest.raises(mse.InputError, match="mean lengths alone"):
        data.lengths("sizes")


def test_mean_lengths_are_refitted_in_a_procedure(write_study):
    """With no new data, the refit is the model's own fit; a new mean length then moves it."""
    model = """
    remove = ["selectivity.trawl.at_age"]
    history.first_year = 1990
    recruitment.unfished_biomass = 11000
    selectivity.trawl.at_length = { length_50.uniform = [15, 45], to_95 = 8 }
    indices = { cpue.weight = 0, survey.weight = 0 }
    conditioning.method = "best_fit"
    future.compositions.sizes = {}
    """
    files = {"stock/sizes.csv": "year,mean_length\n2008,42\n2009,42\n"}
    study = write_study(
        "last_year = 2011\nreplicates = 3", model + MEANS + "sample_size = 9", files
    )
    key, stock = "selectivity.trawl.at_length.length_50", study.parent / "stock"
    tape = Tape(load_stock(stock).model())
    mode = descend(tape.objective, tape.space.start, tape.space.low, tape.space.high)
    seen = watch(study)[1]
    first, second = (mse.fit_catch_at_age(seen[year], stock).parameters[key] for year in seen)
    assert_allclose(first, tape.space.natural(mode.point)[key][0], rtol=1e-4)
    assert_array_equal(np.argsort(second), np.argsort(seen[2011].mean_length["sizes"][:, -2]))
    assert np.ptp(second) > 0.1
