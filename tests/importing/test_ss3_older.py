"""What older Stock Synthesis reports leave unsaid, and reports that differ within a grid."""

import numpy as np
import pytest

import mse
from mse.cli import main
from mse.workflow.import_levels import read_levels
from tests.importing import synthesis, synthesis_in_space
from tests.importing.synthesis import row
from tests.importing.synthesis_in_space import AGES, LENGTHS, PAST, R0, M, Migrant, report
from tests.importing.test_ss3 import folder_with
from tests.importing.test_ss3_in_space import QUIET, imported


def with_rows(text, title, change):
    """The report with `change` made to the words of each row of a table."""
    lines = text.split("\n")
    start = next(at for at, line in enumerate(lines) if line.startswith(title)) + 2
    end = lines.index("", start)
    lines[start:end] = [row(*change(line.split())) for line in lines[start:end]]
    return "\n".join(lines)


@pytest.mark.parametrize("header", ["catch:_1 catch:_2", "Seine(1)Dead Longline(2)Dead"])
def test_relative_f_at_msy_comes_from_the_yield_profile(tmp_path, monkeypatch, header):
    text = report(stock := Migrant(), proxy=True)
    monkeypatch.setattr(synthesis_in_space, "PATTERN", synthesis_in_space.PATTERN * [0.1, 1])
    profile = []
    for f in (2.0, 1.0, 0.2):
        numbers, spawners, _ = stock.steady(f)
        catches = sum(each[2] for each in stock.year(numbers, f, lambda _: R0)[1])
        profile.append(row(f, spawners / stock.s0, R0, catches))
    landed, spawners = stock.equilibrium(0.5)
    stated = {"SSB_MSY": spawners, "Ret_Catch_MSY": landed}
    text = with_rows(text, "DERIVED_Q", lambda it: [it[0], stated.get(it[0], it[1]), it[2]])
    text += "\n".join(["\nSPR_MSY 0.5\nSPR/YPR_Profile", f"Fmult SPR Recruits {header}", *profile])
    gaps, notes = imported(tmp_path, text)
    assert abs(gaps["yield at its MSY proxy (t)"]) < 1e-4 and "seasons of fishing" in notes


def test_a_forecasts_bycatch_is_not_taken_from_the_last_catch_at_age(tmp_path):
    def landing_nothing(words):
        return [*words[:7], 0, *words[8:]]

    text = with_rows(report(stock := Migrant(), proxy=True), "TIME_SERIES", landing_nothing)
    curve = synthesis_in_space.SELECTIVITY[0]
    fates = {"sel_nums": curve, "dead_nums": curve, "sel*ret_nums": 0 * curve}
    fates["sel*ret*wt"] = 0 * curve
    rows = [row(name, 1, 2011, 1, 1, 1, each) for name, each in fates.items()]
    text = text.replace("Fecund NA", "\n".join([*rows, "Fecund NA"]), 1)
    text += f"\nCATCH_AT_AGE\nFleet Yr Seas Morph {row(AGES)}\n"
    for year in PAST:
        for season, (numbers, _, _, z) in enumerate(stock.rows[year][0]):
            dead = (numbers * (z - M) / z * (1 - np.exp(-z * LENGTHS[season])))[0]
            text += "".join(row(1, year, season + 1, at + 1, dead[at]) + "\n" for at in range(2))
    gaps, notes = imported(tmp_path, text)
    assert "'seine' lands nothing" in notes and gaps.filter(like="forecast").abs().max() < 1e-4


def test_rounding_does_not_grow_in_a_long_forecast_beyond_msy(tmp_path, monkeypatch):
    monkeypatch.setattr(synthesis_in_space, "PATTERN", synthesis_in_space.PATTERN * 4)
    monkeypatch.setattr(synthesis_in_space, "FORECAST", range(2011, 2061))
    gaps, _ = imported(tmp_path, report(Migrant(), proxy=True))
    assert "forecast SSB 2011, the first" in gaps and gaps.filter(like="fore").abs().max() < 1e-3


def test_an_unmarked_survey_of_spawning_output_is_known_by_its_values(tmp_path):
    stock = synthesis.Stock()

    def of_spawners(words):
        spawners = stock.numbers[int(words[2])][0] @ stock.fecundity
        return [*words[:4], spawners, 2 * spawners, 2 * spawners, *words[7:]]

    _, notes = imported(
        tmp_path, with_rows(synthesis.report(stock, "3.24"), "INDEX_2", of_spawners)
    )
    keys = mse.load_study(tmp_path / "stock").stock.model().keys.indices["survey"]
    assert keys.measures == "spawning" and keys.catchability == pytest.approx(2, rel=1e-5)
    assert "drifts" not in notes


def test_years_with_spawners_but_no_fecundity_are_refused(tmp_path):
    barren = row("Fecund NA", 2005, 1, 0 * synthesis.AGES)
    text = synthesis.report(synthesis.Stock()).replace("Fecund NA", f"{barren}\nFecund NA")
    with pytest.raises(mse.InputError, match=r"fecundity at age is zero in 8 years .* from 2005"):
        imported(tmp_path, text)


def test_an_index_on_another_scale_goes_on_from_the_one_that_procedures_see(tmp_path, capsys):
    def tripled(words):
        return [*words[:5], 3 * float(words[5]), 3 * float(words[6]), *words[7:]]

    text = synthesis.report(synthesis.Stock())
    texts = {"a": text, "b": with_rows(text, "INDEX_2", tripled)}
    folders = [str(folder_with(tmp_path / name, each)) for name, each in texts.items()]
    assert main(["import", "ss3", *folders, "--out", str(tmp_path / "stock")]) == 0
    printed = capsys.readouterr().out
    assert "b: the index 'survey' differs" in printed and "+0.00%       3%" in printed
    study = mse.load_study(tmp_path / "stock").changed(model=QUIET, last_year=2016)
    found = mse.run(study, replicates=2, procedures=["recent_catch"])["index"].sel(year=2014)
    assert found[1].to_numpy() == pytest.approx(found[0].to_numpy(), rel=1e-4)


def test_reports_that_cannot_be_one_set_are_told_apart(tmp_path):
    text = synthesis.report(synthesis.Stock())
    texts = {"a": text, "b": text.replace("Trawl", "Seine")}
    folders = [folder_with(tmp_path / name, each) for name, each in texts.items()]
    with pytest.raises(mse.InputError, match=r"same fleets .* \(trawl\), but this one has seine"):
        mse.import_ss3(*folders, out=tmp_path / "stock")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("model,weights,h\na,1,0.7\nb,3,0.8", "'weights' would be a factor"),
        ("model,h\na,0.7\nb,0.70", "row 3, column 'h': '0.70' would be another level than '0.7'"),
        ("model,m\na,low\nb,Low", "'Low' would be another level than 'low'"),
    ],
)
def test_a_table_of_levels_that_would_be_misread_is_refused(tmp_path, table, cause):
    (tmp_path / "levels.csv").write_text(table)
    with pytest.raises(mse.InputError, match=cause):
        read_levels(tmp_path / "levels.csv", ["a", "b"])


def test_a_table_of_levels_is_told_back(tmp_path):
    (file := tmp_path / "levels.csv").write_text("model,nll,m\na,1,low\nb,2,high\nc,3,low")
    table = read_levels(file, ["b", "a"])
    assert table.to_dict("list") == {"weight": [1, 1], "m": ["high", "low"]}
    for said in ("'nll' is replaced", "not imported: c", "'m' has the levels high, low"):
        assert said in " ".join(table.attrs["notes"])
