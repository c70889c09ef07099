"""From the name in the settings to a forecaster."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from forecasts import Forecaster, ForecastError, registry
from forecasts.given import Given, IssuedForecast
from forecasts.perfect import Perfect
from rtops.errors import Fault, InputError, suggest
from rtops.inputs.case.monthly import FUTURE_YEARS, read_flows
from rtops.inputs.case.plausibility import ACCEPT_HINT, doubts_about_flows
from rtops.inputs.tables.files import FILE_FORECAST
from rtops.inputs.tables.table import read_table
from rtops.system.case import Case
from rtops.system.series import Series, stacked

_MOST_DOUBTS = 5


def forecaster_named(name: str, case: Case) -> Forecaster:
    """`perfect` is handed the case's whole record. No other forecaster sees it."""
    if name == "perfect":
        return Perfect(case.inflows_m3s.values, case.inflows_m3s.first.index)
    if name.startswith(FILE_FORECAST):
        return _from_file(Path(name.removeprefix(FILE_FORECAST)), case)
    try:
        return registry.load(name)
    except ForecastError as error:
        hint = (
            "check that its module is on PYTHONPATH" if ":" in name else suggest(name, [*registry.targets(), "perfect"])
        )
        raise InputError(str(error), hint=hint) from error


def _from_file(path: Path, case: Case) -> Given:
    """A table of inflows, with optional `issued`, `scenario` and `hedge` columns."""
    table = read_table(path, case.conventions)
    issued = table.months("issued", FUTURE_YEARS) if "issued" in table.columns else [None] * len(table)
    table.check()
    groups: dict[int, dict[str, list[int]]] = {}
    for row, (month, scenario) in enumerate(zip(issued, table.text("scenario"), strict=True)):
        groups.setdefault(month.index if month else 0, {}).setdefault(scenario, []).append(row)
    flows_only = replace(
        table, columns={k: v for k, v in table.columns.items() if k not in ("issued", "scenario", "hedge")}
    )
    issues, doubts, history = [], [], case.inflows_m3s
    for index, scenarios in groups.items():
        found = [
            read_flows(flows_only.rows(rows), case.cascade, years_ahead=FUTURE_YEARS, history=history)
            for rows in scenarios.values()
        ]
        first, flows = stacked(found, axis=0)
        central = np.array(list(scenarios)) == ""  # rows with no scenario are the flows to plan on
        planned = flows[central][0] if central.any() else flows.mean(axis=0)
        doubts += doubts_about_flows(case, Series(first, planned))
        issues.append(IssuedForecast(index, first.index, np.concatenate([planned[None], flows[~central]])))
    if not case.accepts_inflows and (impossible := [doubt for doubt in doubts if doubt.is_impossible]):
        raise InputError(Fault(str(doubt), str(path), hint=ACCEPT_HINT) for doubt in impossible[:_MOST_DOUBTS])
    notes = dict.fromkeys([*table.doubts, *table.notes, *map(str, doubts[:_MOST_DOUBTS])])
    hedge = any(cell.lower() in ("true", "1") for cell in table.text("hedge"))
    return Given(tuple(issues), hedge, tuple(f"{path.name}: {note}" for note in notes))
