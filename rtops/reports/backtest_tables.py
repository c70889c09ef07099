"""A backtest's figures as tables and sentences, for the terminal and the report alike."""

from __future__ import annotations

from typing import Any

from rtops.backtest.comparison import all_runs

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
            tables.append((["Run", *shown], [[name, *map(row.get, shown.values())] for name, row in rows.items()]))
    return tables


def notes_of(figures: dict[str, Any]) -> list[str]:
    notes = ["Energy counts the difference in ending stored energy; the raw figure does not.", *figures["notes"]]
    if meter := (figures["recorded"] or {}).get("metered"):
        notes.append(
            f"At the {len(meter['plants'])} metered plant(s), the meters show {meter['metered_avg_mw']:,.1f} MW "
            f"and the model prices the record at {meter['model_avg_mw']:,.1f} MW: a bias of {meter['bias_pct']:+.1f}%."
        )
    return notes + [f"{name}: {note}" for name, run in figures["runs"].items() for note in run["notes"]]
