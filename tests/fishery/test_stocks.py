"""Several stocks in one loop, against one stock and against closed forms."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from tests.fishery.stocks import COD, CONTINUOUS, HADDOCK, LINE, NO_RULE, catch, controls, run
from tests.simulation.helpers import pair
from tests.simulation.test_invariants import assert_same


def part(share, keys):
    size = f"recruitment = {{ unfished_biomass = {11000 * share}, sigma = 0 }}\n"
    return keys + LINE + size, catch(trawl=0.7 * share, line=0.3 * share)


AT_THE_CEILING = pytest.mark.xfail(
    strict=True, reason="The fleets share the ceiling otherwise; see docs/validation.md."
)


@pytest.mark.parametrize(
    ("keys", "tac"),
    [
        ("", 700),
        ("", 2500),
        (CONTINUOUS, 700),
        (CONTINUOUS, 2000),
        pytest.param(CONTINUOUS, 2500, marks=AT_THE_CEILING),
    ],
)
def test_two_parts_under_one_tac_are_the_whole(write_fishery, keys, tac):
    rule = "last_tac = 1000" + controls(tac=tac)
    whole = run(write_fishery(rule, all=part(1, keys)))
    parts = run(write_fishery(rule, north=part(0.3, keys), south=part(0.7, keys)))
    for name in ("ssb", "catch", "depletion", "harvest_rate", "catch_by_fleet", "msy", "risk"):
        np.testing.assert_allclose(parts[f"{name}_total"], whole[name], rtol=1e-6, err_msg=name)
    np.testing.assert_allclose(parts.effort, whole.effort, rtol=1e-6)
    np.testing.assert_allclose(parts.ssb.sel(stock="north"), 0.3 * whole.ssb, rtol=1e-6)
    np.testing.assert_array_equal(parts.shortfall_years, whole.shortfall_years)


def test_stocks_that_share_no_fleet_are_apart(write_fishery):
    cod, haddock = part(1, CONTINUOUS), part(2, "")
    names = "stocks.haddock.fleets = { trawl = 'seine', line = 'net' }"
    rule = controls(tac={"cod": 800, "haddock": 1500})
    both = run(write_fishery(names + rule, cod=cod, haddock=haddock))
    for name, stock, tac in (("cod", cod, 800), ("haddock", haddock, 1500)):
        alone = run(write_fishery(controls(tac=tac), only=stock))
        np.testing.assert_allclose(both.ssb.sel(stock=name), alone.ssb, rtol=1e-7)


TRAWLED = {"cod": (CONTINUOUS, catch(trawl=1)), "haddock": HADDOCK}


@pytest.mark.parametrize(
    ("stops_at", "met", "other"),
    [("first", "cod", "under"), ("last", "haddock", "over"), ("haddock", "haddock", "over")],
)
def test_where_a_fleet_stops(write_fishery, stops_at, met, other):
    tacs = {"cod": 400, "haddock": 500}
    keys = f"fleets.trawl.stops_at = '{stops_at}'"
    found = run(write_fishery(keys + controls(tac=tacs), **TRAWLED))
    uptake = found.catch / found.tac_by_stock
    np.testing.assert_allclose(uptake.sel(stock=met), 1, rtol=1e-7)
    assert ((uptake.drop_sel(stock=met) > 1) == (other == "over")).all()
    # Whatever stops it, the stocks' fishing mortalities keep their last year's ratio.
    last = np.log1p(-found.harvest_rate_history.isel(history_year=-1))
    ratios = np.log1p(-found.harvest_rate) / last
    for stock in tacs:
        np.testing.assert_allclose(ratios.sel(stock=stock), found.effort.squeeze("fleet"), 1e-6)


def test_a_fleet_that_targets_each_stock_takes_every_quota(write_fishery):
    keys = "fleets.trawl.stops_at = 'each'" + controls(tac={"cod": 400, "haddock": 500})
    found = run(write_fishery(keys, **TRAWLED))
    np.testing.assert_allclose(found.catch, found.tac_by_stock, rtol=1e-7)


def test_declared_quotas_are_shared_as_stated(write_fishery):
    keys = """
    fleets.trawl.stops_at = "whitefish"
    quotas.whitefish = { stocks = ["cod", "haddock"], shares = { trawl = 3, line = 1 } }
    """
    found = run(write_fishery(keys + controls(tac=1000), cod=COD, haddock=HADDOCK))
    np.testing.assert_allclose(found.catch_by_fleet_total.sel(fleet="trawl"), 750, rtol=1e-7)
    np.testing.assert_allclose(found.catch_by_fleet_total.sel(fleet="line"), 250, rtol=1e-7)
    assert np.isnan(found.catch_by_fleet.sel(stock="haddock", fleet="line")).all()
    assert (found.tac_by_quota.sel(quota="whitefish") == 1000).all()


def test_the_ratio_of_fishing_mortalities_drifts_and_varies(write_fishery):
    keys = """
    replicates = 2000
    fleets.trawl.catchability.cod = { factor = 0.5, drift = 0.1, sigma = 0.2 }
    """
    found = run(write_fishery(keys + controls(effort=0.5), **TRAWLED))
    last = np.log1p(-found.harvest_rate_history.isel(history_year=-1))
    ratios = np.log1p(-found.harvest_rate) / last
    np.testing.assert_allclose(ratios.sel(stock="haddock"), 0.5, rtol=1e-6)
    cod = ratios.sel(stock="cod") / (0.25 * np.exp(0.1 * (found.year - 2009)))
    assert cod.mean() == pytest.approx(1, abs=0.01)
    assert np.log(cod).std() == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("key", "expected"), [("0", 0), ("0.6", 0.6), ("{ cod = { haddock = -0.5 } }", -0.5)]
)
def test_recruitment_is_correlated(write_fishery, key, expected):
    stock = "recruitment.unfished_biomass = 11000", {}
    keys = f"replicates = 4000\nlast_year = 2011\nrecruitment_correlation = {key}" + NO_RULE
    found = run(write_fishery(keys, cod=stock, haddock=stock))
    logs = np.log(found.recruitment.isel(year=0)).T
    assert np.corrcoef(logs)[0, 1] == pytest.approx(expected, abs=0.04)
    np.testing.assert_allclose(logs.std("replicate"), 0.3, atol=0.015)


def test_stocks_with_the_same_priors_do_not_share_their_draws(write_fishery):
    stocks = {"cod": ("", {}), "haddock": ("", {})}
    for keys, expected in (("", 0), ("same_draws = true", 1)):
        found = run(write_fishery(f"replicates = 200\n{keys}{NO_RULE}", **stocks))
        sizes = found.ssb_unfished_original.T
        assert np.corrcoef(sizes)[0, 1] == pytest.approx(expected, abs=0.2)


SUMMED = """
fleets.trawl.catch_by_stock = false
summed_indices.cpue = { sum_of = ["cod.cpue", "haddock.cpue"], sigma = 0, lag = 1 }
"""


def watched(path, rule):
    seen = {}

    def spy(data):
        seen[data.year] = data
        return rule(data)

    study = mse.load_study(path).with_procedure("spy", spy)
    return run(study, procedures=["spy"]), seen[2015]


def test_a_rule_sees_only_the_sums(write_fishery):
    exact = {
        name: (keys + "future.indices.cpue.sigma = 0", tables)
        for name, (keys, tables) in {"cod": COD, "haddock": HADDOCK}.items()
    }
    apart, _ = watched(write_fishery(NO_RULE, **exact), lambda data: 900)
    found, data = watched(write_fishery(SUMMED + NO_RULE, **exact), lambda data: 900)
    assert sorted(data.index) == ["cod.survey", "cpue", "haddock.survey"]
    expected = apart.index.sel(series=["cod.cpue", "haddock.cpue"]).sum("series")
    np.testing.assert_allclose(found.index.sel(series="cpue"), expected)
    assert data.index["cpue"][0, data.years == 2009] == pytest.approx(2 * 6.6)
    np.testing.assert_allclose(data.catch[:, -6:-1], 900, rtol=1e-7)
    assert list(data.stocks["cod"].catch_by_fleet) == ["line"]
    with pytest.raises(mse.RunError, match="sum"):
        watched(write_fishery(SUMMED + NO_RULE, **exact), lambda data: data.stocks["cod"].catch)


EVERYTHING = """
replicates = 12
recruitment_correlation = 0.3
prices = { cod = 2, haddock = { per_tonne = [1, 3], from_weight = [0, 1] } }
summed_indices.cpue.sum_of = ["cod.cpue", "haddock.cpue"]
fleets.trawl = { catchability.cod.sigma = 0.2, effort_sigma = 0.1, cost = 500, stops_at = "last" }
statistics.worst_year_risk.parameters.limit = 0.55
objectives = [{ statistic = "worst_year_risk", at_most = 0.5 }]

[procedures.each]
use = "survey_proportion"
parameters = { series = "survey", proportion = 0.1 }
stocks = { cod = {}, haddock = { proportion = 0.05 } }
limits = { max_increase = 0.1, max_decrease = 0.2, quotas.haddock.max_tac = 450 }

[procedures.weakest]
use = "weakest_index"
parameters.targets = { "cod.survey" = 6000, "haddock.survey" = 5000 }

[procedures.rotation]
use = "rotating_closures"
parameters = { order = ["trawl", "line"], first_year = 2011, effort = 1.2 }

[procedures.size]
use = "constant_controls"
parameters = { tac = 1200, effort = 0.9, minimum_length = { trawl = 35 } }

[procedures.perfect]
use = "perfect_fmsy"
stocks = { cod = {}, haddock = {} }
"""


@pytest.fixture
def everything(write_fishery):
    return write_fishery(EVERYTHING, cod=COD, haddock=HADDOCK)


def test_a_replicate_is_the_same_in_any_batch(everything, monkeypatch):
    whole = mse.run(everything, replicates=6)
    for size in (1, 5):
        monkeypatch.setattr("mse.workflow.run.plan.library_versions", lambda *_, size=size: size)
        assert_same(mse.run(everything, batch_size=size, replicates=6), whole)


def test_limits_apply_to_each_quota(everything):
    found = run(everything, procedures=["each"])
    tacs = found.tac_by_stock
    steps = tacs / tacs.shift(year=1).fillna(1000)
    assert ((steps.sel(stock="cod") > 0.7999) & (steps.sel(stock="cod") < 1.1001)).all()
    assert tacs.sel(stock="haddock").max() == 450 < tacs.sel(stock="cod").max()
    np.testing.assert_allclose(found.tac, tacs.sum("stock"))


def test_the_weakest_index_moves_the_tac(everything):
    found = run(everything, procedures=["weakest"]).isel(year=0)
    surveys = found.index.sel(series=["cod.survey", "haddock.survey"]).to_numpy()
    ratio = ((surveys + 5500 + 5600) / 3 / [6000, 5000]).min(axis=1)
    np.testing.assert_allclose(found.tac, 2000 * (1 + 0.5 * (ratio - 1)))


def test_the_files_are_by_stock_and_in_total(everything, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["run", str(everything), "--out", str(out), "--workers", "1"]) == 0
    assert main(["compare", str(out)]) == 0
    assert "Mean catch, haddock" in capsys.readouterr().out
    results = mse.open_results(out)
    assert results.attrs["format_version"] == 2 and list(results.stock) == ["cod", "haddock"]
    table = pd.read_csv(out / "performance.csv").set_index(["procedure", "stock", "statistic"])
    for stock, catches in (("cod", results.catch.sel(stock="cod")), ("total", results.catch_total)):
        expected = pair(catches, "size").mean("year").median().item()
        assert table["median"]["size", stock, "mean_catch"] == pytest.approx(expected, rel=1e-5)
    below = pair(results, "size").depletion < 0.55
    risks = table["mean"]["size", :, "worst_year_risk"][["cod", "haddock"]]
    np.testing.assert_allclose(risks, below.mean("replicate").max("year"), rtol=1e-5)
    fleets = pd.read_csv(out / "fleets.csv").set_index(["procedure", "fleet", "quantity"])
    expected = pair(results, "size").effort.sel(fleet="line").mean("year").median().item()
    assert fleets["median"]["size", "line", "effort"] == pytest.approx(expected, rel=1e-5)
    assert main(["compare", str(out)]) == 0
    assert "haddock" in (out / "report.html").read_text(encoding="utf-8")


def test_statistics_are_the_same_without_trajectories(everything):
    study = mse.load_study(everything)
    whole, slim = mse.run(study), mse.run(study.changed(keep_trajectories=2))
    for name in ("mean_catch", "mean_catch_total", "worst_year_risk", "discounted_profit_total"):
        np.testing.assert_array_equal(slim[name], whole[name])


@pytest.mark.parametrize("statistic", ["final_depletion", "haddock.final_depletion"])
def test_tuning_to_the_worst_stock_or_a_named_one(write_fishery, statistic, tmp_path):
    keys = f"""
    replicates = 40
    procedures.rule = {{ use = "constant_catch", parameters.catch = 100 }}
    tuning.rule.vary.catch = [0, 4000]
    tuning.rule.target = {{ statistic = "{statistic}", value = 0.6 }}
    """
    path = write_fishery(keys, cod=COD, haddock=HADDOCK)
    mse.tune(path, out=tmp_path / "tuned")
    found = run(tmp_path / "tuned" / "tuned.toml", seed=1).final_depletion.median("replicate")
    assert found.sel(stock="haddock") > found.sel(stock="cod") + 0.05
    own = found.sel(stock="haddock") if "." in statistic else found.min()
    assert own == pytest.approx(0.6, abs=0.005)


def test_a_plan_of_monitoring_for_one_stock(write_fishery):
    keys = """
    replicates = 40
    monitoring = { yearly = {}, sparse.stocks.cod.indices.survey.every = 3 }
    tuning.rule.vary.gain = [0, 1]
    tuning.rule.target = { statistic = "final_depletion", value = 0.5 }
    procedures.rule = { use = "weakest_index", parameters.targets."cod.survey" = 9000 }
    """
    table = mse.monitoring(write_fishery(keys, cod=COD, haddock=HADDOCK))
    assert table.achieved.tolist() == pytest.approx([0.5, 0.5], abs=0.01)
    assert table.gain[0] == 0 != table.gain[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("quotas.all.stocks = ['codd']", "no stock 'codd' here; did you mean"),
        ("quotas.all.shares = { trawl = 1 }", "shares: expected one, if only 0, for line"),
        ("fleets.seine = {}", "no fleet that lands 'seine'"),
        ("fleets.line.stops_at = 'haddock'", "fleets.line.stops_at: no choice 'haddock'"),
        ("fleets.line.catchability.haddock.f = 0.1", "no stock of this fleet 'haddock'"),
        ("fleets.line.reference_years = [1980, 1985]", "expected years within 1995 to 2009"),
        ("fleets.line.cost = 5", "its costs need"),
        ("prices.cod = 5", "expected one for 'haddock'"),
        ("recruitment_correlation.cod.hake = 0.5", "no stock 'hake'"),
        ("summed_indices.both.sum_of = ['cod.cpue', 'haddock.lpue']", "no series 'haddock.lpue'"),
        ("objectives = [{ statistic = 'hake.risk', at_most = 0.1 }]", "has no stock 'hake'"),
        ("stock = 'cod'", "but not both"),
        ("operating_models.robustness = ['low_m']", "no stock has a variant 'low_m'"),
    ],
)
def test_faults_are_named(write_fishery, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(write_fishery(keys + NO_RULE, cod=COD, haddock=HADDOCK))


def test_stocks_must_end_in_one_year(write_fishery):
    longer = {"catch.csv": catch(trawl=1)["catch.csv"] + "\n2010,1000"}
    with pytest.raises(mse.InputError, match="every stock's catches must end in one year"):
        mse.load_study(write_fishery(NO_RULE, cod=COD, haddock=("", longer)))
