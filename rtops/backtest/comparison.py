"""A backtest: one replay for each forecaster, beside the operator's record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rtops.backtest import foresight, scores, workers
from rtops.backtest.recorded import metered, recorded_operation
from rtops.backtest.replay import Replay, Run, run_replay
from rtops.errors import InputError
from rtops.planning.model.grid.dispatch import dispatched
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.series import as_json
from rtops.system.simulation import Operation

RECORDED = "recorded"


@dataclass(frozen=True, eq=False)
class Backtest:
    replay: Replay
    runs: dict[str, Run]

    def score_table(self) -> pd.DataFrame:
        """One row for the record, if there is one, and one for each forecaster."""
        rows = all_runs(self.to_dict())
        plain = {name: {k: v for k, v in row.items() if not isinstance(v, dict | list)} for name, row in rows.items()}
        return pd.DataFrame.from_dict(plain, orient="index").rename_axis("run")

    def monthly_table(self) -> pd.DataFrame:
        """One row for each run, month and plant."""
        return pd.DataFrame(self.monthly_records()).set_index(["run", "month", "plant"])

    def monthly_records(self) -> list[dict[str, Any]]:
        window, keys = self._basis.window, ("storage_end_hm3", "turbined_m3s", "spill_m3s", "generation_mw")
        return [
            {"run": name, "month": str(month), "plant": plant}
            | {key: round(float(getattr(operation, key)[t, i]), 6) for key in keys}
            for name, operation in self._operations.items()
            for t, month in enumerate(window.months)
            for i, plant in enumerate(window.cascade.ids)
        ]

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        case, basis, recorded = self.replay.case, self._basis, self._operations.get(RECORDED)
        reference_hm3 = (
            recorded.storage_end_hm3[-1] if recorded else next(iter(self.runs.values())).operation.storage_start_hm3[0]
        )
        found = {
            name: scores.figures(basis, each, reference_hm3) | self._series(each)
            for name, each in self._operations.items()
        }
        energy_mw = {name: row["energy_avg_mw"] for name, row in found.items()}
        for name, run in self.runs.items():
            found[name] |= self._gain(run.operation, energy_mw.get(RECORDED), energy_mw[name]) | {
                "share_of_perfect_pct": _percent(energy_mw[name], energy_mw.get("perfect")),
                "gap_closed_pct": _gap_closed_pct(energy_mw, name),
                "fallbacks": run.fallbacks,
                "median_solve_seconds": float(np.median(run.solve_seconds)),
                **self._foresight(run),
                "notes": list(run.notes),
            }
            if basis.window.grid:
                saving = {name: -row["cost_avg_per_hour"] for name, row in found.items()}
                found[name]["cost_gap_closed_pct"] = _gap_closed_pct(saving, name)
        return {
            "case": case.name,
            "synthetic": case.synthetic,
            "months": [str(month) for month in basis.window.months],
            "plant_names": {plant.id: plant.label for plant in case.cascade.plants},
            "demand_mw": as_json(basis.demand_mw),
            RECORDED: recorded and found[RECORDED] | {"metered": metered(case, basis.window, recorded)},
            "runs": {name: found[name] for name in self.runs},
            "notes": [*self._notes(), *self._grid_notes()],
            "settings": self.replay.settings.for_case(case.grid is not None).model_dump(
                mode="json", exclude={"forecast"}
            ),
        }

    @cached_property
    def _basis(self) -> scores.ScoringBasis:
        return scores.ScoringBasis.of(self.replay)

    @cached_property
    def _operations(self) -> dict[str, Operation]:
        recorded = recorded_operation(self.replay.case, self._basis.window)
        if recorded and self._basis.window.grid:
            none = np.full(self.replay.months, np.nan)
            recorded = dispatched(
                self._basis.window, recorded, recorded.generation_mw, none, self.replay.settings.priority
            )
        return ({RECORDED: recorded} if recorded else {}) | {name: run.operation for name, run in self.runs.items()}

    def _foresight(self, run: Run) -> dict[str, Any]:
        short_mw = self._basis.shortfall_mw(run.operation)
        warnings = foresight.warning_scores(short_mw, run.warned, run.outlooks, self.replay.start.number)
        return {
            "alerts": foresight.alert_record(short_mw, run.warned) | warnings,
            "bands_held_pct": foresight.bands_held_pct(run.outlooks, *self._basis.in_outlook_terms(run.operation)),
        }

    def _series(self, operation: Operation) -> dict[str, Any]:
        cascade = self.replay.case.cascade
        return {
            "generation_mw": as_json(operation.generation_mw.sum(axis=1)),
            "won_mw_months": as_json(self._basis.won_mw_months(operation)),
            "storage_end_hm3": {
                cascade.ids[i]: as_json(operation.storage_end_hm3[:, i]) for i in np.flatnonzero(cascade.has_reservoir)
            },
        }

    def _gain(self, operation: Operation, recorded_mw: float | None, energy_mw: float) -> dict[str, Any]:
        if recorded_mw is None:
            return {"gain_pct": None, "gain_interval_pct": None}
        basis = self._basis
        monthly = basis.won_mw_months(operation) - basis.won_mw_months(self._operations[RECORDED])
        interval = scores.gain_interval_pct(monthly, recorded_mw * basis.window.hours.sum() / MEAN_MONTH_HOURS)
        return {"gain_pct": _percent(energy_mw - recorded_mw, recorded_mw), "gain_interval_pct": interval}

    def _grid_notes(self) -> list[str]:
        if not self._basis.window.grid:
            return []
        price = self._basis.stored_energy_price_per_mwh
        return [f"Cost prices the difference in ending stored energy at {price:,.2f} a MWh; the raw cost does not."]

    def _notes(self) -> list[str]:
        if RECORDED not in self._operations:
            return [
                "The case lacks a recorded storage for some reservoir or month, so there is no gain over the record. "
                "Energy is corrected to the starting storage."
            ]
        window = self._basis.window
        has = {
            "flood control": np.isfinite(window.flood_control_hm3).any(),
            "minimum flows": window.min_outflow_m3s.any(),
        }
        if lacking := " or ".join(name for name, present in has.items() if not present):
            return [
                f"The case has no {lacking}, which the operator had to honour, so part of any gain is that freedom."
            ]
        return ["The operator also served load, the grid and outages, which the model does not see."]


def run_backtest(
    replay: Replay, forecasts: Sequence[str], worker_count: int | None, on_months: Callable[[int], None]
) -> Backtest:
    if not (names := list(dict.fromkeys(forecasts))):
        raise InputError("no forecaster is named", hint="give --forecast mean,default,perfect")
    replays = [replace(replay, settings=replay.settings.changed(forecast=name)) for name in names]
    for each in replays:
        each.check()
    runs = dict(workers.locally(run_replay, replays, worker_count, on_months))
    return Backtest(replay, {name: runs[position] for position, name in enumerate(names)})


def all_runs(figures: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The record first, if there is one."""
    runs: dict[str, dict[str, Any]] = figures["runs"]
    return ({"recorded": figures["recorded"]} if figures["recorded"] else {}) | runs


def _gap_closed_pct(by_run: dict[str, float], name: str) -> float | None:
    """More is better. Over a short replay `perfect` can score worse, since it plans for the months after the end."""
    if not {"mean", "perfect"} <= by_run.keys() or by_run["perfect"] < by_run["mean"]:
        return None
    return _percent(by_run[name] - by_run["mean"], by_run["perfect"] - by_run["mean"])


def _percent(part: float, whole: float | None) -> float | None:
    return 100 * part / whole if whole and abs(whole) > 1e-6 else None
