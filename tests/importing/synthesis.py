"""A plain age-structured stock, printed as Stock Synthesis would print it."""

import numpy as np

AGES, YEARS = np.arange(7), range(2001, 2013)
R0, STEEPNESS = 900.0, 0.7  # thousands
SELECTIVITY = np.array([0, 0.2, 0.7, 1, 1, 1, 1])
BYCATCH = 0.1 * np.array([0, 1, 0.3, 0, 0, 0, 0])


class Stock:
    def __init__(self, sexes=1, pope=False, discards=False, eggs=1.0):
        self.sexes, self.pope, self.discards = sexes, pope, discards
        self.m = np.array([[0.25], [0.35]])[:sexes] + 0 * AGES
        self.weight = np.array([[1.0], [0.8]])[:sexes] * 0.1 * (AGES + 1) ** 1.6
        self.fecundity = eggs * self.weight[0] * np.array([0, 0, 0.3, 0.8, 1, 1, 1])
        self.kept = np.array([0, 0.1, 0.6, 1, 1, 1, 1]) if discards else 1 + 0 * AGES
        self.dead, self.bycatch = self.kept + 0.5 * (1 - self.kept), BYCATCH * discards
        self.s0 = R0 * self.per_recruit(np.exp(-self.m))[0] @ self.fecundity
        self.f = dict(zip(YEARS, np.linspace(0.05, 0.45, len(YEARS)), strict=True))
        self.numbers = {YEARS[0]: R0 * self.per_recruit(np.exp(-self.m))}
        for year, shock in zip(YEARS, np.random.default_rng(1).lognormal(0, 0.3, 12), strict=True):
            left = self.numbers[year] * self.survival(self.f[year])
            later = np.c_[0 * left[:, 0], left[:, :-2], left[:, -2:].sum(axis=1)]
            x = later[0] @ self.fecundity / self.s0
            later[:, 0] = (
                shock * R0 / sexes * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
            )
            self.numbers[year + 1] = later

    def per_recruit(self, survival):
        numbers = np.c_[np.ones(self.sexes), np.cumprod(survival[:, :-1], axis=1)] / self.sexes
        numbers[:, -1] /= 1 - survival[:, -1]
        return numbers

    def survival(self, f):
        killed = f * SELECTIVITY * self.dead
        return np.exp(-self.m - self.bycatch) * (1 - killed if self.pope else np.exp(-killed))

    def exposed(self, numbers, f):
        z = -np.log(self.survival(f))
        return numbers * (np.exp(-self.m / 2) if self.pope else (1 - np.exp(-z)) / z)

    def equilibrium(self, f):
        numbers = self.per_recruit(self.survival(f))
        ratio = R0 * numbers[0] @ self.fecundity / self.s0
        x = (4 * STEEPNESS * ratio - (1 - STEEPNESS)) / (5 * STEEPNESS - 1)
        landed = self.exposed(numbers, f) * f * SELECTIVITY * self.kept * self.weight
        return R0 * x / ratio * landed.sum(), x * self.s0

    def survey(self, year):
        return (
            self.numbers[year]
            * SELECTIVITY
            * np.exp(-self.m / 2)
            * (
                np.sqrt(self.survival(self.f[year]) * np.exp(self.m))
                if not self.pope
                else 1 - self.f[year] * SELECTIVITY / 2
            )
            * self.weight
        ).sum()


def row(*parts):
    flat = [each for part in parts for each in (part if isinstance(part, np.ndarray) else [part])]
    return " ".join(each if isinstance(each, str) else f"{each:.8g}" for each in flat)


def report(stock, version="3.30", curve=3, errors=True):
    new, sexes, ages = version == "3.30", range(1, stock.sexes + 1), row(AGES)
    ssb, sex = "SSB" if new else "SPB", "Sex" if new else "Gender"
    msy, ssb_msy = max(stock.equilibrium(f) for f in np.linspace(0, 0.99, 2000))
    last = stock.numbers[YEARS[-1]][0] @ stock.fecundity
    lines = [f"#V{version}.22.1" if new else "#V3.24U", "Y TIME_SERIES report:16" * new]

    def table(title, *rows):
        lines.extend(["", title + " report:1" * new, *rows])

    if new:
        header = (
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error"
            " Fleet_name"
        )
        table(
            "DEFINITIONS",
            "Spawn_timing_in_season: 0",
            header,
            "1 1 -1 1 2 0 1 0 Trawl",
            "2 3 1 1 1 0 1 0 Survey",
            "3 2 -1 1 1 0 2 0 Shrimp",
        )
    else:
        table(
            "DEFINITIONS",
            "fleet_names: Trawl Survey Shrimp",
            "Survey_units(0=num;1=bio;2=F): 1 1 2",
            "Survey_error(-1=normal;0=lognorm;>0=df_T): 0 0 0",
        )
    derived = [
        row(f" {ssb}_Virgin", stock.s0, 0),
        row(" Recr_Virgin", R0, 0),
        row(f" {ssb}_2012", last, 0.2 * last * errors),
    ]
    table(
        "DERIVED_QUANTITIES",
        *derived,
        row("SSB_MSY", ssb_msy, 0),
        row("Ret_Catch_MSY" if new else "RetYield_MSY", msy, 0),
    )
    rate, series, fates = "Hrate" if stock.pope else "F", [], []
    for year, f in stock.f.items():
        exposed = stock.exposed(stock.numbers[year], f)
        met, shrimp = exposed * f * SELECTIVITY, (exposed * stock.bycatch * stock.weight).sum()
        shares = {"sel": 1, "dead": stock.dead, "ret": stock.kept}
        catches = np.array([(met * share * stock.weight).sum() for share in shares.values()])
        series.append(
            row(
                1,
                year,
                "TIME",
                1,
                stock.numbers[year][0] @ stock.fecundity,
                catches,
                f,
                shrimp,
                shrimp,
                0,
                0.1 * stock.discards,
            )
        )
        fates += [
            row(1, 1, s, kind, year, "TIME", (met * share)[s - 1])
            for kind, share in shares.items()
            for s in sexes
        ]
    columns = " ".join(f"sel(B):_{n} dead(B):_{n} retain(B):_{n} {rate}:_{n}" for n in (1, 3))
    table(
        "TIME_SERIES",
        f"Area Yr Era Seas SpawnBio {columns}",
        row(1, 1999, "VIRG", 1, stock.s0, np.zeros(8)),
        *series,
    )
    lines.extend(
        [
            "",
            f"SPAWN_RECRUIT Function: {curve}",
            row(np.log(R0), "Ln(R0)"),
            row(STEEPNESS, "steep"),
            "0.3 sigmaR",
        ]
    )
    observed = [
        row(
            2,
            "Survey",
            year,
            year + 0.5,
            each := stock.survey(year),
            0.6 * each,
            0.5 * each,
            0.25,
            1,
        )
        for year in YEARS[1::2]
    ]
    table(
        "INDEX_2",
        f"Fleet {'Fleet_name Yr Time' if new else 'Name Yr Yr.S'} Vuln_bio Obs Exp SE Use",
        *observed,
        "3 Shrimp 2012 2012.5 1 1 1 0.1 1",
    )
    selex = [row("Fecund", "NA", 1998, 1, stock.fecundity)]
    for s in sexes:
        for fleet, curve_at_age, kept, dead in (
            (1, SELECTIVITY, stock.kept, stock.dead),
            (2, SELECTIVITY, 1, 1),
            (3, BYCATCH / 0.1, 0, 1),
        ):
            factors = {
                "Asel2": curve_at_age,
                "bodywt": stock.weight[s - 1],
                "sel_nums": curve_at_age,
                "sel*ret_nums": curve_at_age * kept,
            }
            factors |= {
                "dead_nums": curve_at_age * dead,
                # Discards weigh half as much as the fish that are kept.
                "dead*wt": curve_at_age * (kept + dead) / 2 * stock.weight[s - 1],
                "sel*ret*wt": curve_at_age * kept * stock.weight[s - 1],
            }
            selex += [row(name, fleet, 1998, s, values) for name, values in factors.items()]
    table("AGE_SELEX", "Asel_is_age_selectivity_alone", f"Factor Fleet Yr {sex} {ages}", *selex)
    numbers = [
        row(1, s, 1, year, when, "TIME", stock.numbers[year][s - 1] * share)
        for s in sexes
        for year in YEARS
        for when, share in (("B", 1), ("M", 0.8))
    ]
    table("NUMBERS_AT_AGE", f"Area {sex} Seas Yr Beg/Mid Era {ages}", *numbers)
    table(
        "MEAN_BODY_WT(Begin)" if new else "MEAN_BODY_WT(begin)",
        f"Morph Yr Seas {ages}",
        *(row(s, 1998, 1, stock.weight[s - 1]) for s in sexes),
    )
    table(
        "Z_AT_AGE_Annual_1",
        f"Bio_Pattern {sex} Year {ages}",
        *(row(1, s, 2001, stock.m[s - 1, :-1], "_") for s in sexes),
    )
    if new:
        table("DISCARD_AT_AGE", f"Area Fleet Sex Type Yr Era {ages}", *fates)
    return "\n".join(lines) + "\n"
