"""Numbers at age and the managers' biology for any stock, and mortality before spawning by age."""

import numpy as np
import pandas as pd
import pytest

import mse
from validation.published import STOCKS

FUTURE_ONLY = """
history.catch_timing = "{timing}"
fleets.trawl = {{ retention = [0.2, 0.5, 1], discard_mortality = 0.6 }}
numbers_at_age.catch = {{ measures = "catch" }}
numbers_at_age.acoustic = {{ measures = "survey", ages = [1, 4], plus_group = true }}
future.numbers_at_age.catch = {{ sigma = 0 }}
future.numbers_at_age.acoustic = {{ sigma = 0, lag = 0, catchability = [0.5, 2] }}
"""


@pytest.mark.parametrize("timing", ["start", "mid_year", "continuous"])
def test_exact_numbers_add_up_to_the_catch_and_the_stock(write_study, timing):
    @mse.yardstick
    def watch(data, truth):
        landed = data.numbers_at_age["catch"][:, -2] * data.biology["landings_weight"][:, -2]
        seen = data.numbers_at_age["acoustic"][:, -1]
        assert np.isnan(seen[:, [0, 5, 6]]).all()
        fish = (seen[:, 1:5] / [0.5, 2, 2, 2]).sum(axis=1) / truth.numbers[:, 0, 1:].sum(axis=1)
        return mse.Advice(700, landed=landed.sum(axis=1), fish=fish)

    study = mse.load_study(write_study(model=FUTURE_ONLY.format(timing=timing)))
    results = mse.run(study.with_procedure("watch", watch), procedures="watch")
    np.testing.assert_allclose(results.advice_landed[..., 1:], results.catch[..., :-1], rtol=1e-6)
    np.testing.assert_allclose(results.advice_fish, 1)


def test_a_table_gives_its_own_catchability_and_error(write_study):
    model = """
        recruitment.unfished_biomass = 1e9
        recruitment.sigma = 0
        numbers_at_age.acoustic = { measures = "survey", file = "acoustic.csv" }
        future.numbers_at_age.acoustic = { lag = 0 }"""
    # The stock is all but unfished, so its numbers are steady.
    rows = [f"{year};{100 * np.exp(0.3 * (-1) ** year)};50" for year in range(2000, 2010)]
    path = write_study(model=model, files={"stock/acoustic.csv": "\n".join(["Year;2;3", *rows])})

    def watch(data):
        return mse.Advice(
            0,
            two=data.numbers_at_age["acoustic"][:, -1, 2],
            three=data.numbers_at_age["acoustic"][:, -1, 3],
        )

    results = mse.run(
        mse.load_study(path).with_procedure("watch", watch), procedures="watch", replicates=500
    )
    logs = np.log(results.advice_two / 100)
    assert abs(logs.mean()) < 0.02 and float(logs.std()) == pytest.approx(0.3, abs=0.01)
    np.testing.assert_allclose(results.advice_three, 50, rtol=1e-4)


def test_history_csv_of_a_written_model(write_stock, tmp_path):
    stock = write_stock(
        'conditioning.method = "normal"\nhistory.fbar_ages = [2, 4]\nbiology.spawning_time = 0.4'
    )
    table = mse.fit(stock, out=tmp_path / "fit", report=False).set_index("quantity")
    history = pd.read_csv(tmp_path / "fit" / "history.csv").set_index(["quantity", "year"])
    for name in ("ssb_at_spawning", "fbar"):
        last = history.loc[name, 2009]
        assert [last.estimate, last.cv] == pytest.approx([table.estimate[name], table.cv[name]])
    assert history.estimate["recruitment", 1990] == pytest.approx(
        table.estimate["unfished_recruits"]
    )


@pytest.fixture
def herring(tmp_path):
    """The simulated cod a year younger, so that it is fished at age 0, and spawning late."""
    source = STOCKS / "simulated_cod"
    for file in source.glob("*.csv"):
        table = pd.read_csv(file).rename(
            columns=lambda name: str(int(name) - 1) if name.isdigit() else name
        )
        if file.name == "stock.csv":
            table = table.assign(
                age=table.age - 1, f_before_spawning=0.1 * table.age, m_before_spawning=0.3
            )
        table.to_csv(tmp_path / file.name, index=False)
    (tmp_path / "model.toml").write_text((source / "model.toml").read_text())
    (tmp_path / "scenario.toml").write_text("""
        stock = "."
        first_year = 2024
        last_year = 2060
        [model]
        remove = ["future.resample_biology", "future.resample_selectivity"]
        history.fbar_ages = [1, 3]
        assessment.spawning_time = 0.3
        conditioning.draws = 10
        future = { survival_sigma = 0, recruitment_sigma = 0 }
        [procedures.rule]
        use = "ices_rule_shortcut"
        parameters = { target_f = 0.5, trigger = 400000, sigma = 0, intermediate_year = "tac" }
        limits.agreed.2024 = 125000""")
    return mse.load_study(tmp_path)


def test_fish_of_age_0_are_caught_and_spawners_follow_the_shares_by_age(herring):
    def watch(data):
        fit = mse.fit_sam(data, herring.stock.definition)
        before = (
            fit.fishing_mortality[:, 43] * 0.1 * np.arange(1, 7)
            + 0.3 * data.biology["natural_mortality"][:, 43]
        )
        plain = (fit.numbers[:, 43] * np.exp(-before) * data.biology["fecundity"][:, 43]).sum(
            axis=1
        )
        np.testing.assert_allclose(fit.ssb_at_spawning[:, 43], plain)
        youngest = data.numbers_at_age["catch"][:, -3, 0]
        return mse.Advice(1e5, spawners=plain, youngest=youngest)

    short = herring.changed(last_year=2027, model={"conditioning": {"method": "best_fit"}})
    results = mse.run(short.with_procedure("watch", watch), procedures="watch", replicates=2)
    np.testing.assert_allclose(
        results.advice_spawners[..., 0].squeeze(),
        results.ssb_at_spawning_history[0, :, -1],
        rtol=1e-4,
    )
    assert (results.advice_youngest > 1e6).all()
    late = mse.run(herring, replicates=4).sel(year=2060)
    assert (late.ssb_at_spawning < 0.9 * late.ssb).all()
    np.testing.assert_allclose(late.fbar, 0.5 * late.ssb_at_spawning / 400000, rtol=2e-3)
    np.testing.assert_allclose(late.catch, late.tac, rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('numbers_at_age.a = { measures = "survey" }', "needs a file, or future"),
        ('numbers_at_age.a.measures = "catch"\nfuture.numbers_at_age.a = {}', "sigma: required"),
        (
            'numbers_at_age.a.measures = "catch"\nfuture.numbers_at_age.a.lag = 0',
            "survey at time 0",
        ),
        ('numbers_at_age.a = { measures = "survey", file = "old.csv" }', "ages within 0 to 6"),
        ('numbers_at_age.a = { measures = "catch", file = "late.csv" }', "observation in 2010"),
        ("state_space = {}", r"needs \[assessment\]"),
    ],
)
def test_faults_are_named(write_stock, keys, message):
    files = {"old.csv": "year,6,7\n2001,1,2\n2002,2,3", "late.csv": "year,2\n2009,1\n2010,2"}
    with pytest.raises(mse.InputError, match=message):
        mse.check(write_stock(keys, files))
