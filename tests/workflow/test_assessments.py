"""A best fit of each study against its published table; docs/validation.md has every case."""

from pathlib import Path

import pytest

import mse

STOCKS = Path(__file__).parents[2] / "operating_models"


@pytest.mark.parametrize(
    ("stock", "k", "msy", "depletion", "within"),
    [
        ("orange_roughy_johnies", 18_259, 291, 0.112, 0.003),
        ("orange_roughy_frankies", 34_823, 762, 0.643, 0.001),
        ("orange_roughy_hotspot", 4_182, 100, 0.076, 0.04),
        ("namibian_hake_2001", 3_640_000, 300_000, 0.403, 0.01),
        ("paradoxus", 655_000, 142_000, 0.271, 0.04),
        ("west_coast_hake", 973_000, 129_000, 0.224, 0.02),
        ("south_coast_capensis", 170_000, 33_000, 0.471, 0.08),
        ("namibian_hake_2012", 5_976_000, 280_000, 0.14, 0.04),
    ],
)
def test_the_best_fit_is_the_published_one(stock, k, msy, depletion, within):
    found = (
        mse.fit(STOCKS / stock, variants=["base"], method="best_fit").set_index("quantity").estimate
    )
    today = found["next_depletion" if stock.endswith("2012") else "depletion"]
    assert [found["k"], found["msy"], today] == pytest.approx([k, msy, depletion], rel=within)


def test_the_monkfish_study_against_the_thesis_and_an_independent_loop():
    posterior = mse.fit(STOCKS / "monkfish", variants=["base"]).set_index("quantity")
    assert posterior["median"]["k"] == pytest.approx(106_746, rel=0.10)
    assert posterior["median"][["msy", "depletion"]].tolist() == pytest.approx(
        [9363, 0.319], rel=0.06
    )
    checks = posterior.estimate
    assert checks["r_hat"] < 1.01 and checks["bulk_ess"] > 400 and checks["divergent_share"] < 0.005

    results = mse.run(
        STOCKS.parent / "scenarios" / "monkfish_robustness.toml",
        models=["base"],
        procedures=["f0.1", "f-0.1"],
    )
    medians = (
        results[["mean_catch", "aav", "final_depletion"]]
        .median("replicate")
        .to_dataarray()
        .to_numpy()
    )
    assert medians.ravel() == pytest.approx([7540, 8120, 0.073, 0.071, 0.427, 0.360], rel=0.05)
