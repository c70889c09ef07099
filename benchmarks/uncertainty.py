"""How `default` decides under uncertainty, beside `mean` and `perfect`.

python benchmarks/uncertainty.py [--data FOLDER] [rivers-1955] [rivers-1999] [demand] [alerts] [grid] [dry-grid]
"""

from functools import partial

import numpy as np
from common import BRAZIL, GRID, row, run_parts

import rtops
from rtops.system.months import Month
from rtops.system.window import window_of

SCORED = "1999-04", 264
RIVERS = {
    "Paranapanema": "rosana",
    "Grande": "a-vermelha",
    "Paranaíba": "sao-simao",
    "Tietê": "tres-irmaos",
    "Iguaçu": "baixo-iguacu",
    "Uruguai": "foz-chapeco",
    "São Francisco": "xingo",
    "Tocantins": "tucurui",
    "Paraíba do Sul": "ilha-pombos",
    "Jacuí": "d-francisca",
}
HIGH_DEMANDS_MW = {"sao-simao": 3700, "a-vermelha": 3900, "rosana": 1300}  # about nine tenths of their energy


def rivers(start: str) -> None:
    row("River", "`mean` MW", "`default`", "`perfect`", "Gap closed %")
    closed_pct = []
    for river, mouth in RIVERS.items():
        case = rtops.load_case(GRID).basin(mouth)
        runs = rtops.run_backtest(case, start, 264, outlook_scenarios=0, workers=WORKERS).to_dict()["runs"]
        closed_pct.append(runs["default"]["gap_closed_pct"])
        row(river, *(run["energy_avg_mw"] for run in runs.values()), closed_pct[-1])
    row("Mean", "", "", "", float(np.mean(closed_pct)))


def demand() -> None:
    row("Run", "Energy MW", "Months short", "Mean short MW")
    case = rtops.load_case(BRAZIL).basin("sao-simao")
    found = rtops.run_backtest(case, *SCORED, demand_mw=3000, outlook_scenarios=0, workers=WORKERS).to_dict()
    for name, run in found["runs"].items():
        row(name, run["energy_avg_mw"], run["months_short"], run["shortfall_avg_mw"])


def alerts() -> None:
    row("River", "Demand MW", "Months short", "Foreseen %", "False %", "Brier skill %", "Bands held %")
    for mouth, demand_mw in HIGH_DEMANDS_MW.items():
        case = rtops.load_case(BRAZIL).basin(mouth)
        _say_foresight(mouth, demand_mw, rtops.run_backtest(case, *SCORED, "default", demand_mw=demand_mw))


def grid() -> None:
    _grid_costs("1950-01", 900, method="lp", outlook_scenarios=0)


def dry_grid() -> None:
    _say_foresight("brazil-grid", "", _grid_costs("2012-01", 120))


def _grid_costs(start: str, months: int, **settings: object) -> rtops.Backtest:
    """Cost above the thermal minimums, in thousands an hour, for each 25 years."""
    case = rtops.load_case(GRID)
    backtest = rtops.run_backtest(case, start, months, workers=WORKERS, **settings)
    laid_out = window_of(case, Month.parse(start), months).grid
    least = laid_out.monthly(laid_out.thermals.min_mw * laid_out.thermals.cost_per_mwh).sum(axis=1)
    for name, run in backtest.to_dict()["runs"].items():
        above = (run["cost_per_hour"] - least) / 1000
        periods = [float(above[first : first + 300].mean()) for first in range(0, months, 300)]
        row(name, *periods, run["months_short"], run["cost_gap_closed_pct"], run["fallbacks"])
    return backtest


def _say_foresight(name: str, demand_mw: object, backtest: rtops.Backtest) -> None:
    run = backtest.to_dict()["runs"]["default"]
    scores = [
        run["alerts"][key] for key in ("shortfalls", "foreseen_3_months_pct", "false_alarm_pct", "brier_skill_pct")
    ]
    bands = ", ".join(f"{key} {pct:.0f}" for key, pct in run["bands_held_pct"].items())
    row(name, demand_mw, *scores, bands)


WORKERS = 3
PARTS = {
    "rivers-1955": partial(rivers, "1955-01"),
    "rivers-1999": partial(rivers, "1999-04"),
    "demand": demand,
    "alerts": alerts,
    "grid": grid,
    "dry-grid": dry_grid,
}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
