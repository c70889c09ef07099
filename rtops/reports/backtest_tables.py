"""A backtest's figures as tables and sentences, for the terminal and the report alike."""

from __future__ import annotations

from typing import Any

from rtops.backtest.comparison import all_runs
from rtops.reports.backtest_answer import fairness, warnings_by_subsystem

Table = tuple[list[str], list[list[Any]]]
_ENERGY = {
    "Energy MW": "energy_avg_mw",
    "Raw MW": "raw_energy_avg_mw",
    "Gain %": "gain_pct",
    "90% interval": "interval",
    "Of perfect %": "share_of_perfect_pct",
    "Gap closed %": "gap_closed_pct",
    "Spill MW": "spill_avg_mw",
    "St. dev. MW": "variability_mw",
    "End MW-months": "ending_stored_energy_mw_months",
    "Limits missed": "limit_breaches",
    "Fallbacks": "fallbacks",
}
_COST = {
    "Cost an hour": "cost_avg_per_hour",
    "Raw cost": "raw_cost_avg_per_hour",
    "Cost gap closed %": "cost_gap_closed_pct",
    "Thermal MW": "thermal_avg_mw",
    "Deficit MW": "deficit_avg_mw",
}
_DEMAND = {
    "Months short": "months_short",
    "Mean short MW": "shortfall_avg_mw",
    "Worst MW": "shortfall_max_mw",
    "Foreseen": "foreseen",
    "Median lead, months": "median_lead_months",
    "False alarms": "false_alarms",
}
_FORESIGHT = {
    "Foreseen 3 months ahead %": "foreseen_3_months_pct",
    "Warnings false %": "false_alarm_pct",
    "Brier skill %": "brier_skill_pct",
    "Storage in band %": "band_stored_energy",
    "Hydro in band %": "band_generation",
    "Thermal in band %": "band_thermal",
    "Marginal cost in band %": "band_marginal_cost",
}


_MEANINGS = {
    "cost_avg_per_hour": "fuel and deficit, with the difference in ending stored energy priced alike for all",
    "raw_cost_avg_per_hour": "fuel and deficit alone",
    "cost_gap_closed_pct": "0 is the cost of `mean` and 100 that of `perfect`; below 0 is dearer than `mean`",
    "thermal_avg_mw": "average thermal generation",
    "deficit_avg_mw": "average unmet load",
    "energy_avg_mw": "average hydro generation, with the difference in ending stored energy",
    "raw_energy_avg_mw": "average hydro generation alone",
    "gain_pct": "energy above the record",
    "interval": "where the gain falls in nine of ten resamples of the years",
    "share_of_perfect_pct": "energy as a share of what perfect foresight wins",
    "gap_closed_pct": "0 is the energy of `mean` and 100 that of `perfect`; below 0 is less than `mean`",
    "spill_avg_mw": "the energy in spilled water",
    "variability_mw": "how much generation varies from month to month",
    "ending_stored_energy_mw_months": "stored energy at the end",
    "limit_breaches": "plant-months that missed a limit on storage or outflow by over 1%",
    "fallbacks": "plans for which a simpler method had to be used",
    "months_short": "months that missed the demand by over 0.1%",
    "shortfall_avg_mw": "the shortfall, averaged over all months",
    "shortfall_max_mw": "the largest shortfall",
    "foreseen": "short months that some plan warned of",
    "median_lead_months": "how long before they were first warned of",
    "false_alarms": "warned months that were not short",
    "foreseen_3_months_pct": "short months that the plan of three months before warned of",
    "false_alarm_pct": "the share of warned months that were not short",
    "brier_skill_pct": "above 0, the probabilities three months ahead beat the usual rate for that calendar month",
} | {key: "how often what came was inside the 10-90% band" for key in _FORESIGHT.values() if key.startswith("band_")}


def meanings(header: list[str]) -> list[tuple[str, str]]:
    """Each of a table's columns, with what it means."""
    keys = _COST | _ENERGY | _DEMAND | _FORESIGHT
    return [(label, _MEANINGS[keys[label]]) for label in header if label in keys]


def score_tables(figures: dict[str, Any]) -> list[Table]:
    """Cost if there is a grid, energy, and shortfalls if there is a demand. A column with nothing in it is left out."""
    rows = {
        name: run
        | run.get("alerts", {})
        | {f"band_{key}": pct for key, pct in run.get("bands_held_pct", {}).items()}
        | {"interval": (ends := run.get("gain_interval_pct")) and f"{ends[0]:+.1f} to {ends[1]:+.1f}"}
        for name, run in all_runs(figures).items()
    }
    tables = []
    chosen = [_ENERGY, _DEMAND] if any(figures["demand_mw"]) else [_ENERGY]
    if any("cost_avg_per_hour" in row for row in rows.values()):
        chosen = [_COST, _ENERGY, _DEMAND]
    for columns in [*chosen, _FORESIGHT]:
        shown = {label: key for label, key in columns.items() if any(row.get(key) is not None for row in rows.values())}
        if shown:
            cells = [[name, *map(row.get, shown.values())] for name, row in rows.items()]
            tables.append((["Run", *shown], [row for row in cells if any(cell is not None for cell in row[1:])]))
    return tables


def notes_of(figures: dict[str, Any]) -> list[str]:
    of_runs = [f"{name}: {note}" for name, run in figures["runs"].items() for note in run["notes"]]
    return [*warnings_by_subsystem(figures), *fairness(figures), *figures["notes"], *of_runs]
