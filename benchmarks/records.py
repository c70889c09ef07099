"""The model against the operator's records: flows, meters, the crisis of 2021, and prices.

python benchmarks/records.py [--data FOLDER] [calibration] [year] [crisis] [alerts] [prices]
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from common import CRISIS, DATA, DECKS, RECORDS, RTOPS, measured, row, run_parts

import rtops
from rtops.inputs.newave.importer import import_deck
from rtops.inputs.ons.ana import ana_records
from rtops.inputs.tables.table import read_table
from rtops.planning.warning import first_low_month
from rtops.studies.calibration.calibrate import calibrate
from rtops.system.months import Month

PLD_FLOORS = {2025: 58.60, 2026: 57.31}  # R$/MWh: the lowest daily PLD of each year


def calibration() -> None:
    case = import_deck(DECKS / "ccee-2026-01").case
    records, _ = ana_records(map(read_table, sorted(DATA.glob("data/ana/sar_daily_*"))), case.cascade)
    records = {name: series.before(Month.of(2018, 1)) for name, series in records.items()}
    row("Where", "Plants", "Bias % before", "after", "Error % before", "after")
    for place, each in calibrate(replace(case, records=records), Month.of(2015, 12)).errors["turbined"].items():
        row(
            place,
            each["plants"],
            *(each[when][key] for key in ("bias_pct", "error_pct") for when in ("before", "after")),
        )


def year() -> None:
    balance = RECORDS.with_name("balance_monthly_2025-03_2026-10.csv")
    decks = "--decks", *sorted(DECKS.glob("ccee-*"))
    _say_replay(measured(*RTOPS, "backtest", *decks, "--records", balance, RECORDS, "--forecast", "default", "--json"))


def crisis() -> None:
    _say_replay(measured(*RTOPS, *CRISIS))


def _say_replay(found: dict) -> None:
    run = found["runs"]["default"]
    row("Model's bias %", found["model_check"]["bias_pct"], "Within it", run["gain_is_within_error"])
    row("Energy gain %", 100 * run["saving"]["more_hydro_avg_mw"] / run["saving"]["their_hydro_avg_mw"])
    row("Fuel saved %", run["saving"]["fuel_saving_pct"], "MW-months kept", run["saving"]["more_stored_mw_months"])
    for cause, part in run["causes"].items():
        row(cause, part["avg_mw"], part["saving"] / 1e6)
    warned = defaultdict(list)
    for month, warnings in zip(found["months"], run["low_storage_warnings"], strict=True):
        for each in warnings:
            warned[each["subsystem"]].append(month)
    for place, months in warned.items():
        row("Low storage", place, *months)


def alerts() -> None:
    row("Deck", "Low storage")
    for deck in (
        "ons-2018-01",
        "ons-2020-01.zip",
        "cpamp-2021-01.zip",
        "cpamp-2023-10",
        "ccee-2025-01",
        "ccee-2026-01",
    ):
        low = rtops.plan(import_deck(DECKS / deck).case).low_storage
        row(
            deck,
            *(f"{x} {y.probability[11]:.0%}" for x, y in low.items() if first_low_month(y.probability) is not None),
        )


def prices() -> None:
    daily = pd.read_csv(DATA / "data/prices/pld_daily_2021_2026-07.csv")
    pld, factors = daily.groupby(daily["date"].str[:7])["SE/CO"].mean(), []
    row("Deck", "PLD", "As NEWAVE", "Default")
    for deck in sorted(DECKS.glob("ccee-*")):
        case = import_deck(deck).case
        plans = [rtops.plan(case, as_newave=each, outlook_scenarios=0) for each in (True, False)]
        ours = np.array(
            [plan.subsystem_table().xs("southeast", level=1)["marginal_cost_per_mwh"].iloc[0] for plan in plans]
        )
        row(case.start, float(theirs := pld[str(case.start)]), *ours.tolist())
        factors.append(np.exp(np.abs(np.log(np.fmax(ours, PLD_FLOORS[case.start.year]) / theirs))))
    row("Median factor", "", *(f"{factor:.3f}" for factor in np.median(factors, axis=0)))


PARTS = {part.__name__: part for part in (calibration, year, crisis, alerts, prices)}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
