"""Grids of operating models."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mse
from tests.reporting.pages import content_of

FACTORS = """
conditioning.draws = 16
[factors.steepness]
low = { weight = 1, recruitment.steepness = 0.4 }
high = { weight = 3, recruitment.steepness = 0.9 }
[factors.mortality]
low.biology.natural_mortality = 0.25
usual = {}
high = { weight = 2, biology.natural_mortality = 0.4 }
[factors.noise]
quiet.future.indices.cpue.sigma = 0.05
loud.future.indices.cpue.sigma = 0.3
[variants.alike]
recruitment.steepness = 0.4
biology.natural_mortality = 0.4
future.indices.cpue.sigma = 0.3
"""
GRID = 'replicates = 12\n[operating_models]\nfactors = ["steepness", "mortality", "noise"]\n'


def test_a_grid_is_its_variants_with_their_weights_and_levels(write_study, tmp_path, monkeypatch):
    monkeypatch.setattr("mse.workflow.run.outlines.MODELS_HELD", 5)
    monkeypatch.setattr("mse.performance.tables.MOST_SHOWN", 5)
    results = mse.run(write_study(GRID + 'robustness = ["alike"]', FACTORS), out=tmp_path / "out")
    assert {"factor_steepness", "factor_mortality", "factor_noise"} <= set(results.coords)
    cell = results.sel(operating_model="steepness=low, mortality=high, noise=loud")
    assert (cell.factor_mortality, cell.weight) == ("high", pytest.approx(1 * 2 / (4 * 4 * 2)))
    for name in ("ssb", "index", "draw_value"):
        np.testing.assert_array_equal(cell[name], results[name].sel(operating_model="alike"))
    table = pd.read_csv(tmp_path / "out" / "factors.csv").set_index(
        ["statistic", "factor", "level"]
    )
    high = results.isel(operating_model=results.factor_steepness == "high")
    row = table.loc["risk", "steepness", "high"]
    assert row.value == pytest.approx(float(high.risk.weighted(high.weight).mean()))
    assert row.weight == pytest.approx(0.75)
    # A constant catch takes no notice of the index.
    shares = table.variance_share["final_depletion"].groupby("factor").first()
    assert shares["noise"] == pytest.approx(0, abs=1e-12) and 0.9 < shares.sum() <= 1
    page = content_of(tmp_path / "out" / "report.html")
    shown = [each["name"] for each in page["models"]]
    assert "steepness: high" in [each["label"] for each in page["run"]["levels"]]
    assert "alike" in shown and not [it for it in shown if "mortality=usual, noise=loud" in it]


def test_combinations_can_be_left_out_or_picked(write_study):
    study = mse.load_study(
        write_study(GRID + 'leave_out = [{ steepness = "low", noise = "loud" }]', FACTORS)
    )
    assert len(study.models) == 9 and sum(study.weights.values()) == pytest.approx(1)
    names = list(study.models)[:2]
    assert study.only(names).reference.levels == {
        name: study.reference.levels[name] for name in names
    }


@pytest.mark.parametrize(
    ("sizes", "fraction"), [((2, 2, 2, 2), 2), ((3, 3, 3, 2, 2, 4), 6), ((2,) * 7, 8)]
)
def test_a_fraction_crosses_every_two_factors_evenly(write_study, sizes, fraction):
    model = "".join(
        f"factors.f{at}.l{level} = {{}}\n" for at, size in enumerate(sizes) for level in range(size)
    )
    names = [f"f{at}" for at in range(len(sizes))]
    scenario = f"operating_models = {{ factors = {names}, fraction = {fraction} }}"
    levels = pd.DataFrame(mse.load_study(write_study(scenario, model)).reference.levels.values())
    assert len(levels) * fraction == np.prod(sizes)
    for first, second in itertools.combinations(levels, 2):
        assert np.ptp(pd.crosstab(levels[first], levels[second]).to_numpy()) == 0
    assert levels.nunique().tolist() == list(sizes)


def test_weights_by_likelihood_reach_the_run_and_the_tuning(write_study, tmp_path, monkeypatch):
    monkeypatch.setattr("mse.workflow.run.outlines.MODELS_HELD", 2)
    scenario = """
        replicates = 10
        operating_models = { factors = ["mortality"], weight_by = "likelihood" }
        procedures.constant = { use = "constant_catch", parameters.catch = 700 }
        tuning.constant.vary.catch = [100, 2000]
        tuning.constant.target = { statistic = "final_depletion", summary = "mean", value = 0.4 }"""
    path = write_study(scenario, 'conditioning.method = "normal"' + FACTORS)
    names = [f"mortality={level}" for level in ("low", "usual", "high")]
    fits = mse.fit(path.parent / "stock", variants=names)
    nll = fits.estimate[fits.quantity == "nll"].to_numpy()
    expected = np.array([1, 1, 2]) * np.exp(-nll)
    mse.tune(path, out=tmp_path / "tuned")
    results = mse.run(tmp_path / "tuned" / "tuned.toml", seed=1)  # that of the search
    np.testing.assert_allclose(results.weight, expected / expected.sum())
    assert float(results.final_depletion.weighted(results.weight).mean()) == pytest.approx(
        0.4, abs=0.005
    )


def test_a_table_gives_variants_their_levels_and_weights(write_study, tmp_path):
    scenario = """
        replicates = 10
        operating_models = { table = "grid.csv", weight_by = "likelihood" }
        procedures.constant = { use = "constant_catch", parameters.catch = 700 }
        tuning.constant.vary.catch = [100, 2000]
        tuning.constant.target = { statistic = "final_depletion", summary = "mean", value = 0.4 }"""
    table = {"grid.csv": "Model;Weight;nll;Steepness\nbase;1;100;0,75\nalike;3;101;0,4\n"}
    mse.tune(write_study(scenario, FACTORS, table), out=tmp_path / "tuned")
    results = mse.run(tmp_path / "tuned" / "tuned.toml")
    assert results.factor_steepness.to_numpy().tolist() == ["0,75", "0,4"]
    np.testing.assert_allclose(results.weight, np.array([1, 3 / np.e]) / (1 + 3 / np.e))


@pytest.mark.parametrize(
    ("scenario", "model", "message"),
    [
        (GRID.replace("noise", "nois"), "", "did you mean 'noise'"),
        (GRID + 'leave_out = [{ noise = "low" }]', "", "no combination has noise=low"),
        (GRID + "fraction = 2", "", "no one in 2"),
        (GRID + 'reference = ["base"]', "", "give no reference"),
        (GRID + 'weight_by = "aic"', "", "is not fitted"),
        (GRID, "[factors.noise.odd]\nweight = 0", "above 0"),
        (
            GRID,
            "[factors.noise.odd]\nrecruitment.steepness = 0.5",
            "both set recruitment.steepness",
        ),
        ('operating_models.table = "grid.csv"', "", "no variant 'alik'"),
    ],
)
def test_faults_are_named(write_study, scenario, model, message):
    with pytest.raises(mse.InputError, match=message):
        mse.run(write_study(scenario, FACTORS + model, {"grid.csv": "model,h\nbase,1\nalik,2"}))
