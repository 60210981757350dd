"""Variations on the tiny stock of conftest.py, and a short way to give controls."""

import tomllib

import tomli_w

import mse
from tests.simulation.helpers import pair

CONTINUOUS = 'history.catch_timing = "continuous"\n'
STEADY = "recruitment = { unfished_biomass = 11000, sigma = 0 }\n"
LINE = "fleets.line = {}\nselectivity.line.at_age = [0, 0, 0.3, 1]\nindices.cpue.fleet = 'trawl'\n"
OLDER = "biology = { plus_group = 9, natural_mortality = 0.2 }\n"
NO_RULE = "\nprocedures.none = { use = 'constant_catch', parameters.catch = 0 }"


def catch(**shares):
    """The tiny stock's catches, times each fleet's share."""
    rows = [
        [year, *((300 + 40 * (year - 1990)) * share for share in shares.values())]
        for year in range(1990, 2010)
    ]
    lines = [",".join(map(str, row)) for row in [["year", *shares], *rows]]
    return {"catch.csv": "\n".join(lines)}


def controls(name="rule", limits="", **parameters):
    """A scenario's table for constant controls. Tables must come after it."""
    table = {"use": "constant_controls", "parameters": parameters, "limits": tomllib.loads(limits)}
    return "\n" + tomli_w.dumps({"procedures": {name: table}})


def run(study, **options):
    return pair(mse.run(study, **options))


COD = CONTINUOUS + LINE, catch(trawl=0.7, line=0.3)
HADDOCK = CONTINUOUS + OLDER, catch(trawl=0.5)
