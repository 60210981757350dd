"""A stock with seasons, areas and two settlements, printed as Stock Synthesis would print it."""

import numpy as np

from tests.importing.synthesis import row

AGES, PAST, FORECAST = np.arange(6), range(2001, 2011), range(2011, 2015)
LENGTHS, M, R0, STEEPNESS = np.array([0.25, 0.75]), 0.4, 1000.0, 0.75
SHARES = np.array([[0.5, 0.3], [0.15, 0.05]])  # of recruits, (area, settlement)
# By season, from the first area to the second. Fish take the last one at their next age.
MOVES = np.array([[0.1, 0.1, 0, 0, 0, 0], [0, 0.05, 0.2, 0.4, 0.4, 0.4]])
SELECTIVITY = np.array([[0.3, 1, 0.8, 0.3, 0.1, 0.1], [0, 0, 0.4, 0.9, 1, 1]])  # a fleet an area
PATTERN = np.array([[1.5, 0.2], [0.3, 1.0]])  # of F, (season, fleet)
MATURITY = np.array([0, 0, 0.5, 1, 1, 1])


def weight(season, heavier=1.0):
    """(settlement, age)"""
    return heavier * 0.2 * (AGES + 0.5 + 0.25 * (season - np.arange(2)[:, None])) ** 1.5


class Migrant:
    """It spawns `late` into its first season, and its forecast's fish are heavier.

    With `hidden`, fish of age 0 are not fished, and the report has its recruits settle at age 1.
    """

    def __init__(self, late=0.0, regime=1.0, females=1.0, hidden=False):
        self.hidden = hidden
        self.late, self.regime, self.females = late, regime, females
        numbers, self.s0, _ = self.steady(0.0)
        self.rows = {}
        shocks = np.random.default_rng(2).lognormal(0, 0.3, len(PAST))
        for year, shock in zip([*PAST, *FORECAST], [*shocks, *[1] * len(FORECAST)], strict=True):
            f, level = 0.04 * (min(year, 2009) - 2000), regime if year > 2005 else 1

            def recruits(spawners, factor=shock * level):
                return self.curve(spawners) * factor

            numbers, seasons = self.year(numbers, f, recruits, self.heavier(year))
            self.rows[year] = seasons, f, level, shock

    def heavier(self, year):
        return 1.1 if year in FORECAST else 1.0

    def curve(self, spawners):
        x = spawners / self.s0
        return R0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)

    def year(self, numbers, f, recruits, heavier=1.0):
        """Next year's numbers, (area, settlement, age), and each season's records."""
        seasons, numbers = [], numbers.copy()
        for season, length in enumerate(LENGTHS):
            fishing = (f * PATTERN[season, :, None] * SELECTIVITY)[:, None] * np.ones((2, 1))
            fishing[..., 0] *= not self.hidden
            if season == 0:
                fishing[..., 0] *= not self.late
                alive = numbers * np.exp(-(M + fishing) * self.late)
                spawners = self.females * (alive * MATURITY * weight(0, heavier)).sum(axis=(1, 2))
            numbers[:, season, 0] = SHARES[:, season] * recruits(spawners.sum())
            z = M + fishing
            caught = numbers * fishing / z * (1 - np.exp(-z * length)) * weight(season, heavier)
            seasons.append((numbers, spawners, caught.sum(axis=(1, 2)), z))
            numbers = numbers * np.exp(-z * length)
            if season == 1:
                plus = numbers[..., -2:].sum(axis=-1, keepdims=True)
                numbers = np.concatenate([0 * plus, numbers[..., :-2], plus], axis=-1)
            numbers = numbers + np.array([-1, 1])[:, None, None] * numbers[0] * MOVES[season]
        return numbers, seasons

    def steady(self, f):
        """Numbers, spawners and landings with R0 recruits."""
        numbers = np.zeros((2, 2, len(AGES)))
        for _ in range(50):
            numbers, seasons = self.year(numbers, f, lambda _: R0)
        return numbers, seasons[0][1].sum(), sum(each[2].sum() for each in seasons)

    def equilibrium(self, f):
        """Landings and spawners."""
        _, spawners, landings = self.steady(f)
        ratio = spawners / self.s0
        x = (4 * STEEPNESS * ratio - (1 - STEEPNESS)) / (5 * STEEPNESS - 1)
        return landings * x / ratio, x * self.s0


def report(stock, power=0.0, proxy=False, more=(), span=1.0):
    """`power` is the survey's, `proxy` puts MSY at a low F, and `more` are further parameters.

    Each of its years lasts `span` true ones.
    """
    lines, ages, listed = ["#V3.30.23.00"], row(AGES), stock.hidden <= AGES
    settlers = stock.steady(0.0)[0][..., 1] if stock.hidden else R0 * SHARES
    r0 = settlers.sum()

    def table(title, *rows):
        lines.extend(["", title + " report:1", *rows])

    table(
        "DEFINITIONS",
        row("Season_Durations:", span * LENGTHS),
        row("Spawn_month:", 1 + 12 * span * stock.late),
        "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name",
        *("1 1 -1 1 1 0 1 0 Seine", "2 1 -1 2 1 0 1 0 Longline", "3 3 1 2 1 0 1 0 Survey"),
    )
    table("LIKELIHOOD", row("TOTAL", 100 * stock.regime))
    parameters = {"SR_LN(R0)": np.log(r0), "SR_BH_steep": STEEPNESS, "SR_sigmaR": 0.3}
    parameters |= {"SR_regime": 0, "SR_regime_BLK1add_2006": np.log(stock.regime)}
    parameters |= {"FracFemale_GP_1": 0.5, "Q_power_Survey(3)": power} | dict(more)
    table("PARAMETERS", *(row(at, *each) for at, each in enumerate(parameters.items(), 1)))
    rates = [0.15] if proxy else np.arange(0.3, 1.2, 0.05)
    msy, ssb_msy = max(map(stock.equilibrium, rates))
    last = stock.rows[PAST[-1]][0][0][1].sum()
    derived = {"SSB_Virgin": stock.s0, "SSB_unfished": stock.s0, "SSB_2010": last}
    derived |= {"Recr_Virgin": r0, "Recr_unfished": r0, "SSB_MSY": ssb_msy, "Ret_Catch_MSY": msy}
    table("DERIVED_QUANTITIES", *(row(name, each, 0.2 * each) for name, each in derived.items()))
    table("Kobe_Plot", "MSY_basis:_" + ("set_Fmsy=Fspr" if proxy else "calculate_FMSY"))
    table(
        "RECRUITMENT_DIST_Bmark",
        "Settle# settle_timing# G_pattern Area Time_w/in_seas recr_dist_F",
        *(row(1, s + 1, 1, a + 1, 0, settlers[a, s] / r0) for a, s in np.ndindex(2, 2)),
    )
    moves = [row(season + 1, 1, 1, 2, MOVES[season]) for season in range(2)]
    table("MOVEMENT", f"Seas GP Source_area Dest_area {ages}", *moves)
    series, numbers, recruits, observed, selex, weights = [], [], [], [], [], []
    for year, (seasons, f, level, shock) in stock.rows.items():
        era, expected = "TIME" if year in PAST else "FORE", stock.curve(seasons[0][1].sum())
        values = expected * r0 / R0 * np.array([1, level, level * shock])
        recruits.append(row(year, seasons[0][1].sum(), values))
        for season, (fish, spawners, catch, z) in enumerate(seasons):
            fish = fish * listed
            for area, own in enumerate(np.eye(2)):
                columns = np.c_[catch, catch, catch, f * PATTERN[season] / span] * own[:, None]
                ssb = "_" if season else spawners[area]
                series.append(row(area + 1, year, era, season + 1, ssb, columns.ravel()))
                numbers += [
                    row(area + 1, 1, 1, m + 1, m + 1, year, season + 1, "B", era, fish[area, m])
                    for m in range(2)
                ]
            # The survey is made twice a year, and later in even years.
            passed = 0.1 * (2 - year % 2)
            seen = (fish * np.exp(-z * passed) * weight(season) * MATURITY)[1].sum()
            time, index = 0.25 * season + passed, 0.01 * seen ** (1 + power)
            when = row(year, season + 1, 1 + 12 * span * time, year + time)
            observed += [row(3, when, seen, index, index, 0.2, 1)] * (year in PAST)
    for year in (PAST[0] - 3, PAST[0], FORECAST[0]):
        for season, morph in np.ndindex(2, 2):
            when, own = row(year, season + 1, 1, morph + 1), weight(season, stock.heavier(year))
            weights.append(row(morph + 1, year, season + 1, own[morph]))
            selex += [row("Fecund NA", when, MATURITY * own[morph])] * (not season)
            for fleet, curve in enumerate([*SELECTIVITY, MATURITY]):
                selex.append(row("Asel2", fleet + 1, when, curve))
                selex.append(row("bodywt", fleet + 1, when, own[morph]))
    columns = " ".join(f"sel(B):_{n} dead(B):_{n} retain(B):_{n} F:_{n}" for n in (1, 2))
    table("TIME_SERIES", f"Area Yr Era Seas SpawnBio {columns}", *series)
    header = "Yr SpawnBio exp_recr with_regime pred_recr"
    table("SPAWN_RECRUIT", "3 # SR_Function", header, *recruits)
    table("INDEX_2", "Fleet Yr Seas Month Time Vuln_bio Obs Exp SE Use", *observed)
    table("AGE_SELEX", f"Factor Fleet Yr Seas Sex Morph {ages}", *selex)
    header = f"Area Bio_Pattern Sex Settlement Morph Yr Seas Beg/Mid Era {ages}"
    table("NUMBERS_AT_AGE", header, *numbers)
    table("Natural_Mortality", f"Bio_Pattern Sex Seas {ages}", row(1, 1, 1, M / span + 0 * AGES))
    table("MEAN_BODY_WT(Begin)", f"Morph Yr Seas {ages}", *weights)
    return "\n".join(lines) + "\n"
