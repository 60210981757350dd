"""The results files hold what is promised, however they were pieced together."""

import gc
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results import file as results_file
from mse.runtime.packing import packed, repeating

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


@pytest.mark.parametrize("batch_size", [None, 15])
def test_single_precision_changes_no_statistic(counted, batch_size):
    study = counted(f"replicates = 200\n{WORST_YEAR}")
    loaded, single = mse.load_study(study.path), study.folder / "single"
    double = mse.run(loaded, out=study.out, report=False)
    loaded = loaded.changed(trajectory_precision="single")
    found = mse.run(loaded, out=single, report=False, batch_size=batch_size)
    assert set(found) == set(double)
    for name, each in double.data_vars.items():
        assert found[name].dtype == each.dtype
        if {"year", "history_year"} & set(each.dims):
            np.testing.assert_allclose(found[name], each, rtol=2e-7, err_msg=name)
        else:
            assert found[name].equals(each), name
    assert not found["ssb"].equals(double["ssb"])
    tables = [(each / "performance.csv").read_text() for each in (study.out, single)]
    assert tables[0] == tables[1]
    study.work()
    assert mse.run(loaded).identical(found) and not study.work()
    changed = loaded.changed(statistics={"risk": {"parameters": {"limit": 0.6}}})
    exact = mse.run(changed.changed(trajectory_precision="double"))
    assert mse.run(changed)["risk"].equals(exact["risk"]) and not exact["risk"].equals(
        found["risk"]
    )


def test_a_lone_fleets_catch_is_supplied_and_read_in_parts(counted):
    study = counted()
    catch = mse.run(study.path, out=study.out, report=False)["catch"]
    with results_file.open_lazily(study.out) as results:
        by_fleet = results["catch_by_fleet"]
        assert by_fleet.dims == (*PAIR, "fleet", "year")
        for part in ({}, {"year": 2}, {"replicate": [3, 1], "procedure": 0, "year": slice(2)}):
            expected = catch.isel(part).values
            np.testing.assert_array_equal(by_fleet.isel(part | {"fleet": 0}), expected)
            np.testing.assert_array_equal(by_fleet.isel(part).sum("fleet"), expected)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_batch_of_several_chunks_is_written_as_small_ones_are(counted, monkeypatch, precision):
    study = mse.load_study(counted("replicates = 230").path).changed(trajectory_precision=precision)
    monkeypatch.setattr(results_file, "CHUNK", 50)
    monkeypatch.setattr("mse.runtime.packing.CHUNK", 50)
    monkeypatch.setattr("mse.runtime.packing.LEAST_PACKED", 100)
    assert mse.run(study, batch_size=120).identical(mse.run(study, batch_size=7))


def test_an_array_that_repeats_is_kept_once():
    row, column = np.r_[np.nan, np.arange(99.0)], np.arange(20.0)[:, None]
    for values, size in ((row + 0 * column, 100), (column + np.zeros(100), 20)):
        assert repeating(values).once.size == size
        np.testing.assert_array_equal(repeating(values).array(), values)
        values[7, 7] += 1
        assert repeating(values) is None


@pytest.mark.parametrize("shape", [(1,), (2000,), (3, 1999), (3, 4001), (2, 3, 6000)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_array_comes_back_from_its_chunks(shape, dtype):
    values = np.random.default_rng(1).normal(size=shape).astype(dtype)
    np.testing.assert_array_equal(packed(values).array(), values, strict=True)


def test_a_chunk_that_comes_round_again_is_kept_once():
    values = np.tile(np.random.default_rng(1).normal(size=(3, 2000)), 4)
    values[1, 7999] += 1  # The last chunk only begins as the others do.
    stored = packed(values)
    assert len(set(map(id, stored.chunks))) == 2
    np.testing.assert_array_equal(stored.array(), values)
