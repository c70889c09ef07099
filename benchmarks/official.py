"""rtops beside CPAMP's chained backtest of NEWAVE and DECOMP. `replay` writes official-chain.html.

python benchmarks/official.py [--data FOLDER] [forecasts] [replay]
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import CRISIS, DATA, DECKS, RECORDS, RTOPS, measured, row, run_parts

from rtops.inputs.forecasters import forecaster_named
from rtops.inputs.newave.importer import import_deck
from rtops.planning.ahead import forecast_from, history_before
from rtops.system.energy import typical_productivity_mw_per_m3s
from rtops.system.months import Month
from rtops.system.window import window_of
from rtops.web import charts
from rtops.web.rendering import render

CHAIN, LEADS = DATA / "data/official-chain", (1, 3, 12)
CODES = {"southeast": "SE", "south": "S", "northeast": "NE", "north": "N"}
NEWAVE_NAMES = ["SUDESTE", "SUL", "NORDESTE", "NORTE"]


def forecasts() -> None:
    """Each model's mean inflow energy is set against ONS's record of it.

    Ours has fixed productivities, so it is scaled to the record by the twelve months before each forecast.
    """
    newave = pd.read_csv(CHAIN / "newave_subsystem.csv.gz").query("variable == 'ENAA' and stage in @LEADS")
    recorded = pd.read_csv(RECORDS).pivot(index="month", columns="subsystem", values="ena_mw")[list(CODES.values())]
    case = import_deck(DECKS / "ccee-2025-01").case
    window = window_of(case, case.start, 1)
    rate = typical_productivity_mw_per_m3s(window, case.inflows_m3s.values.mean(axis=0))[0]
    to_mw = rate[:, None] * (window.grid.plant_subsystem[:, None] == np.arange(len(CODES)))
    came, foreseen = [], {"NEWAVE": [], "default": [], "par-a": []}
    for name, run in newave.groupby("case"):
        first = Month.parse(name[:7].replace("_", "-"))
        came.append(recorded.loc[[str(first + lead - 1) for lead in LEADS]].to_numpy())
        foreseen["NEWAVE"].append(run.pivot(index="stage", columns="where", values="mean")[NEWAVE_NAMES].to_numpy())
        last_year_mw = recorded.loc[str(first - 12) : str(first - 1)].sum().to_numpy()
        scale = last_year_mw / (case.inflows_m3s.window(first - 12, 12) @ to_mw).sum(axis=0)
        for own in ("default", "par-a"):
            forecast = forecast_from(history_before(case, first), forecaster_named(own, case), first, max(LEADS))
            foreseen[own].append(scale * (forecast.scenarios_m3s.mean(axis=0) @ to_mw)[np.subtract(LEADS, 1)])
    row(f"Mean absolute error in %, over {len(came)} forecasts", "Months ahead", *CODES)
    for name, values in foreseen.items():
        errors_pct = 100 * np.abs(np.subtract(values, came)).sum(axis=0) / np.sum(came, axis=0)
        for lead, by_subsystem in zip(LEADS, errors_pct.tolist(), strict=True):
            row(name, lead, *by_subsystem)


def replay() -> None:
    """The chain's value for a month is from the first week of each DECOMP run in it: the last one, for storage."""
    found = measured(*RTOPS, *CRISIS)
    months, weeks = found["months"], pd.read_csv(CHAIN / "decomp_subsystem.csv.gz").query("stage == 1")
    weeks = weeks.assign(month=weeks["case"].str[:7].str.replace("_", "-")).sort_values("start")
    figures = []
    row("Mean, and mean distance from ONS", "Subsystem", "ONS", "Official chain", "", "rtops", "")
    for key, variable, how, unit in (("stored_energy_pct", "EARPF", "last", "%"), ("thermal_mw", "GTER", "mean", "MW")):
        for name, code in CODES.items():
            chain = weeks[(weeks["variable"] == variable) & (weeks["where"] == code)].groupby("month")["mean"].agg(how)
            lines = {
                "ONS's record": found["operator"]["subsystems"][name][key],
                "official chain": chain.reindex(months).tolist(),
                "rtops": found["runs"]["default"]["subsystems"][name][key],
            }
            ons, *models = np.array(list(lines.values()))[:, np.isin(months, chain.index)]  # the chain lacks two months
            cells = [float(x) for each in models for x in (each.mean(), np.abs(each - ons).mean())]
            row(key, name, float(ons.mean()), *cells)
            figures.append(charts.figure(f"{name}: {key}", unit, charts.by_run(months, lines, list(lines))))
    page = render(
        "report.html",
        "en",
        stand_alone=True,
        title="rtops, the official chain and ONS",
        figures=figures,
        synthetic=False,
        tables=[],
        notes=[],
    )
    Path("official-chain.html").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    run_parts({"forecasts": forecasts, "replay": replay}, __doc__)
