"""`mse biomass`: by hand, against the stated density, and against Branch (1998)."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import mse
from mse.cli import main
from mse.workflow.swept_area.estimate import bias_quantile
from tests.conftest import write
from tests.simulation.helpers import ROOT

FOLDER = ROOT / "operating_models/orange_roughy_1998"
SURVEY = {
    "survey.toml": 'strata = "strata.csv"\ntows = "tows.csv"\ncatch_unit = "kg"\n',
    "strata.csv": "stratum,zone,area_km2\nA,in,100\nB,out,50\nC,out,10\nD,out,5\n",
    "tows.csv": "stratum,catch,swept_km2\nA,100,0.1\nA,300,0.1\nA,200,0.1\n"
    "B,0,0.1\nB,800,0.3\nC,50,0.1\n",
}


def survey(tmp_path, keys="", **files):
    changed = {f"{name}.csv": text for name, text in files.items()}
    write(tmp_path, SURVEY | {"survey.toml": SURVEY["survey.toml"] + keys} | changed)
    return tmp_path / "survey.toml"


def test_tows_by_hand(tmp_path):
    table = mse.biomass(survey(tmp_path))
    variances = 100**2 / 3, 50**2 * (2**2 / 4 + 3 / 4 * (2 / 3) ** 2)
    assert table.baseline.tolist() == pytest.approx([200, 105, 305])
    errors = table.baseline * table.baseline_cv
    assert errors.tolist() == pytest.approx(np.sqrt([*variances, sum(variances)]))
    assert table["mean"].tolist() == pytest.approx(table.baseline.tolist(), rel=0.02)
    assert table.cv.tolist() == pytest.approx(table.baseline_cv.tolist(), rel=0.04)
    assert [each[-1] for each in table.attrs["warnings"]] == ["D", "C"]


def test_factors_apply_to_their_zones(tmp_path):
    keys = 'factors.a = { divide = [0.5, 0.5, 0.5, 0.5], zone = "in" }\n'
    keys += "factors.b.multiply = [3, 3, 3, 3]"
    plain, corrected = (mse.biomass(survey(tmp_path, each))["median"][:2] for each in ("", keys))
    assert (corrected / plain).tolist() == pytest.approx([6, 3])


@pytest.mark.parametrize("spread", [[1, 2, 4, 7], [0.6, 1, 1, 1], [1, 1, 2, 2]])
def test_the_density_is_flat_with_parabolic_tails(spread):
    x = np.linspace(spread[0], spread[-1], 20001)
    area = cumulative_trapezoid(
        np.interp(x, spread + np.array([-1e-9, 0, 0, 1e-9]), [0, 1, 1, 0]) ** 2, x
    )
    np.testing.assert_allclose(
        bias_quantile(spread, area / area[-1])[500:-500], x[501:-500], rtol=1e-4
    )


def published_cases():
    """Each of our rows, with the published one."""
    published = pd.read_csv(FOLDER / "published.csv").set_index(["case", "quantity"]).sort_index()
    for name in ("namibia", "south_africa_roughy", "south_africa_oreo"):
        for row in mse.biomass(FOLDER / f"biomass_{name}.toml").itertuples():
            case = f"namibia_roughy_{row.case}".replace("base", "ministry")
            case = case if name == "namibia" else f"{name}_final_{row.case}".removesuffix("_base")
            if (key := (case, f"biomass_{row.zone}")) in published.index:
                yield row, published.value[key]


def test_the_published_cases():
    cases = list(published_cases())
    assert len(cases) == 18
    missed = [ours for ours, theirs in cases if abs(ours.median / theirs - 1) > 0.05]
    # The one known gap, which docs/validation.md reports.
    assert [(each.case, each.zone) for each in missed] == [("matsuyama_maru", "outside")]
    assert cases[2][0].cv == pytest.approx(0.34, rel=0.05)


def test_a_model_can_name_the_draws(tmp_path, write_study, capsys):
    path = survey(
        tmp_path, "factors.scale.multiply = [60, 70, 80, 90]\nvariants.wide.interval = 0.99"
    )
    study = write_study(
        'model.recruitment.unfished_biomass.draws = "out/draws.csv"\nreplicates = 200'
    )
    assert main(["biomass", str(path), "--out", str(study.parent / "out")]) == 0
    text = capsys.readouterr().out
    assert "90% interval" in text and "99% interval" in text
    assert max(map(len, text.splitlines()[:-1])) <= 100
    draws = pd.read_csv(study.parent / "out/draws.csv").value
    assert mse.run(study).ssb_unfished_original.median() == pytest.approx(draws.median(), rel=0.08)


@pytest.mark.parametrize(
    ("keys", "tow", "message"),
    [
        ("", "E,1,0.1", "not among the strata"),
        ("", "A,-1,0.1", "0 or more"),
        ("", "A,1,0", "above 0"),
        ("", "A,,0.1", "0 or more"),
        ("factors.a.divide = [1, 3, 2, 4]", "", "rising order"),
        ('factors.a = { divide = [1, 2, 3, 4], zone = "inn" }', "", "no zone 'inn'"),
    ],
)
def test_bad_input(tmp_path, keys, tow, message):
    with pytest.raises(mse.InputError, match=message):
        mse.biomass(survey(tmp_path, keys, tows=SURVEY["tows.csv"] + tow))
