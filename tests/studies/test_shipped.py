"""Every shipped study loads, and those that need no sampling give their published figures."""

import pandas as pd
import pytest

import mse
from mse.inputs.stock import load_stock
from mse.performance.measures import measures_of
from mse.workflow.tune.trials import Dials
from tests.simulation.helpers import ROOT, pair, shipped

FILES = sorted([*ROOT.glob("scenarios/*.toml"), *ROOT.glob("operating_models/*/model.toml")])
BRANCH = pd.read_csv(ROOT / "operating_models/orange_roughy_1998/published.csv")


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_it_loads(path):
    if path.name == "model.toml":
        stock = load_stock(path)
        assert all(model.keys.title for model in stock.models(stock.variants).values())
    else:
        study = mse.load_study(path)
        assert study.keys.title and len(measures_of(study)) >= 7
        assert all(Dials(study, name).parts for name in study.keys.tuning)


@pytest.mark.parametrize(
    ("aggregation", "published"),
    [
        ("johnies", {0: 0.58, 250: 0.24}),
        ("frankies", {500: 0.63, 1000: 0.35}),
        ("rix", {500: 0.41, 750: 0.17}),
        ("hotspot", {0: 0.63, 50: 0.41, 100: 0.17}),
    ],
)
def test_roughy_depletion_after_35_years(aggregation, published):
    results = mse.run(shipped(f"orange_roughy_{aggregation}_constant_catch"))
    found = {each: pair(results, f"catch_{each}").final_depletion.item() for each in published}
    assert found == pytest.approx(published, abs=0.02)


QUANTITIES = {
    "median_depletion": "depletion_after",
    "p_collapse": "collapse_within",
    "p_below_20": "below_20_after",
    "p_below_msyl": "below_msyl_after",
    "p_below_50": "below_50_after",
}


def fishing_down(results):
    """Ours less the published, for each figure of Tables 7.2, 7.4 and 7.5."""
    for row in BRANCH[BRANCH.quantity.isin(QUANTITIES)].itertuples():
        policy, biology, factors, catch = row.case.split(":")
        if f"{biology}_{factors}" not in results.operating_model:
            continue
        landing = "soft_landing" if row.table == "Table 7.2" else "softer_landing"
        procedure, years = ("constant", 20) if policy == "constant_20" else (landing, 14)
        values = pair(results, f"{procedure}_{catch}", f"{biology}_{factors}")[
            f"{QUANTITIES[row.quantity]}_{years}"
        ]
        median = row.quantity == "median_depletion"
        yield median, float(values.median() if median else values.mean()) - row.value


def test_fishing_down():
    models = ["original_original", "high_m_original", "low_m_ministry"]  # One from each table.
    misses = list(fishing_down(mse.run(shipped("orange_roughy_fishing_down"), models=models)))
    assert len(misses) == 75
    assert max(abs(miss) for median, miss in misses if median) < 0.03
    assert max(abs(miss) for median, miss in misses if not median) < 0.07


def test_adaptive_rules():
    study = shipped("orange_roughy_adaptive")
    base = mse.run(study, models=["base"]).final_depletion[0].median("replicate")
    assert base.values == pytest.approx([0.4] * 8, abs=0.04)
    trials = mse.run(
        study, models=["high_m", "no_migration", "acoustic"], procedures=["modified_smith"]
    )
    assert trials.final_depletion[:, 0].median("replicate").values == pytest.approx(
        [0.47, 0.32, 0.33], abs=0.04
    )
