"""The results files hold what is promised, however they were pieced together."""

import gc
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results import file as results_file

PAIR = ("operating_model", "procedure", "replicate")
WORST_YEAR = '[statistics.risk]\nuse = "worst_year_risk"'


def test_the_files_hold_what_is_promised(counted):
    study = counted("seed = 7")
    results = mse.run(study.path, out=study.out, report=False)
    for name in ("tac", "catch", "ssb", "depletion", "harvest_rate", "recruitment"):
        assert results[name].dims == (*PAIR, "year") and results[name].notnull().all()
    assert results["index"].dims == (*PAIR, "series", "year")
    for name in ("ssb_history", "catch_history", "index_history"):
        assert "procedure" not in results[name].dims and results[name].dims[-1] == "history_year"
    assert all("units" in each.attrs for each in results.data_vars.values())
    assert results.attrs["seed"] == 7 and json.loads(results.attrs["versions"])["mse"]
    assert all(text in results.attrs["study"] for text in ("seed = 7", "def share", "steepness"))

    one = results.isel(operating_model=0, procedure=0)
    assert one["year"].values.tolist() == list(range(2010, 2020))
    assert (one["catch_history"] == 300 + 40 * (one["history_year"] - 1990)).all()
    assert (one["index_history"].sel(series="survey", history_year=2009) == 5600).all()
    np.testing.assert_allclose(one["tac"], 0.1 * one["index"].sel(series="survey"))
    np.testing.assert_allclose(one["depletion"], one["ssb"] / one["ssb_unfished"])
    assert (one["ssb_msy"] < one["ssb_unfished"]).all() and (one["harvest_rate_msy"] > 0).all()

    table = pd.read_csv(study.out / "performance.csv")
    assert ",".join(table) == "operating_model,procedure,statistic,lower,median,upper,mean,mc_error"
    rows, catch = table.set_index("statistic").iloc[:, 2:], one["catch"].mean("year").values
    promised = "aav final_depletion ssb_change final_ssb_over_msy lowest_depletion"
    assert all(name in rows.index and results[name].dims == PAIR for name in promised.split())
    expected = [*np.quantile(catch, [0.025, 0.5, 0.975]), catch.mean(), catch.std(ddof=1) / 40**0.5]
    np.testing.assert_allclose(rows.loc["mean_catch"].astype(float), expected, rtol=1e-4)


def test_statistics_cover_replicates_without_trajectories(counted):
    study = mse.load_study(counted(f"replicates = 4500\n{WORST_YEAR}").path)
    whole, few = mse.run(study), mse.run(study.changed(keep_trajectories=30))
    assert few.isel(replicate=slice(30)).equals(whole.isel(replicate=slice(30)))
    assert few["ssb"].isel(replicate=slice(30, None)).isnull().all()
    by_replicate = [name for name, each in whole.data_vars.items() if each.dims == PAIR]
    assert "risk" in by_replicate and few[by_replicate].equals(whole[by_replicate])
    # Whole chunks take a faster way into the file.
    assert mse.run(study, batch_size=700).identical(whole)


def test_trajectories_not_kept_take_no_space(counted):
    study = counted("replicates = 4000\nkeep_trajectories = 10")
    mse.run(study.path, out=study.out, report=False)
    assert (study.out / "results.nc").stat().st_size < 4000 * 8 * 30


def test_large_results_are_read_lazily_and_outlive_the_call(counted, monkeypatch, cache):
    path = counted().path
    expected = mse.run(path)["catch"]
    monkeypatch.setattr(results_file, "LOADED_UP_TO", 1000)
    catch = mse.run(path)["catch"]
    gc.collect()
    assert not catch.variable._in_memory and list(cache.glob("scratch/*/results.nc"))
    assert catch.equals(expected)
    del catch
    gc.collect()
    assert not list(cache.glob("scratch/*"))


def test_memory_does_not_hold_the_trajectories(counted, monkeypatch):
    study, peaks = counted(), []
    monkeypatch.setattr(results_file, "LOADED_UP_TO", 1000)
    mse.run(study.path)
    for replicates in (4000, 16000):
        tracemalloc.start()
        mse.run(study.path, replicates=replicates).close()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_damaged_results_file_is_named(counted):
    study = counted()
    mse.run(study.path, out=study.out, report=False)
    file = study.out / "results.nc"
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(mse.InputError, match="results.nc: damaged"):
        mse.open_results(study.out)
    assert mse.run(study.path, out=study.out, report=False).sizes["replicate"] == 40
