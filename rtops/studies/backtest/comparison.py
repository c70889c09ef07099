"""A backtest: one replay for each forecaster, beside the operator's record."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtops.deferred import pd
from rtops.errors import InputError
from rtops.language import joined, tr
from rtops.language.places import usual_name
from rtops.planning.grid_plan import by_id
from rtops.studies import workers
from rtops.studies.backtest import causes, foresight, saved, scores, verdict
from rtops.studies.backtest.baseline.model_check import margin_pct, model_check
from rtops.studies.backtest.baseline.operator import OperatorRecord
from rtops.studies.backtest.baseline.recorded import metered, recorded_track, subsystem_track
from rtops.studies.backtest.replay import Replay, Run, run_replay
from rtops.studies.backtest.track import Track
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.series import as_json
from rtops.system.window import window_of

RECORDED = "recorded"
_SUBSYSTEM_KEYS = (
    "load_mw",
    "hydro_mw",
    "thermal_mw",
    "deficit_mw",
    "marginal_cost_per_mwh",
    "stored_energy_mw_months",
    "stored_energy_pct",
    "max_stored_energy_mw_months",
)


@dataclass(frozen=True, eq=False)
class Backtest:
    replay: Replay
    runs: dict[str, Run]
    checkpoints: tuple[Path, ...] = ()

    def score_table(self) -> pd.DataFrame:
        """One row for the record, if there is one, and one for each forecaster."""
        rows = all_runs(self.to_dict())
        plain = {name: {k: v for k, v in row.items() if not isinstance(v, dict | list)} for name, row in rows.items()}
        return pd.DataFrame.from_dict(plain, orient="index").rename_axis("run")

    def monthly_table(self) -> pd.DataFrame:
        """One row for each run, month and plant."""
        return pd.DataFrame(self.monthly_records()).set_index(["run", "month", "plant"])

    def monthly_records(self) -> list[dict[str, Any]]:
        return [
            {"run": name, "month": str(self.replay.start + t), "plant": plant}
            | {key: round(value, 6) for key, value in figures.items()}
            for name, track in self._tracks.items()
            for t, month in enumerate(track.months)
            for plant, figures in month.plants.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        replay, case, recorded = self.replay, self.replay.case, self._tracks.get(RECORDED)
        found = {
            name: scores.figures(track, self._ending) | self._series(track) for name, track in self._tracks.items()
        }
        bias = self._operator.bias(self._baseline) if self._operator and self._baseline else None
        meters = metered(replay, recorded) if recorded else None
        check = model_check(replay, bias, meters)
        for name, run in self.runs.items():
            found[name] |= self._compared(name, found) | {
                "fallbacks": run.fallbacks,
                "median_solve_seconds": float(np.median([step.solve_seconds for step in run.steps])),
                **foresight.scores_of(run, replay.start),
                "notes": run.notes,
            }
            found[name] |= self._explained(run.track, found[name], check)
        operator = self._operator and {
            "subsystems": self._operator.series(),
            "bias": bias,
        }
        return {
            "case": case.name,
            "synthetic": case.synthetic,
            "months": [str(month) for month in replay.start.span(replay.months)],
            "plant_names": {plant.id: plant.label for plant in self._plants},
            "usual_names": {plant.id: usual_name(plant.code, plant.label) for plant in self._plants},
            "currency": case.currency,
            "demand_mw": as_json(next(iter(self._tracks.values())).of_system("demand_mw")),
            RECORDED: recorded and found[RECORDED] | {"metered": meters},
            "model_check": check,
            "operator": operator,
            "runs": {name: found[name] for name in self.runs},
            "notes": [*self._notes(), *replay.notes, *(self._operator.notes if self._operator else ())],
            "settings": replay.settings.for_case(case).model_dump(mode="json", exclude={"forecast"}),
        }

    @cached_property
    def _tracks(self) -> dict[str, Track]:
        recorded = recorded_track(self.replay)
        return ({RECORDED: recorded} if recorded else {}) | {name: run.track for name, run in self.runs.items()}

    @cached_property
    def _baseline(self) -> Track | None:
        """The model on the operator's storages: those of each lake if they are known, or else of each subsystem."""
        return self._tracks.get(RECORDED) or (subsystem_track(self._operator) if self._operator else None)

    @cached_property
    def _ending(self) -> scores.Ending:
        return scores.Ending.of(self.replay, self._tracks.get(RECORDED))

    @cached_property
    def _operator(self) -> OperatorRecord | None:
        return OperatorRecord.of(self.replay)

    @cached_property
    def _plants(self) -> list[Any]:
        cases = (self.replay.cases(t).known for t in range(self.replay.months))
        return list({plant.id: plant for case in cases for plant in case.cascade.plants}.values())

    def _series(self, track: Track) -> dict[str, Any]:
        reservoirs = [plant.id for plant in self._plants if plant.max_storage_hm3 > plant.min_storage_hm3]
        found = {key: as_json(track.of_system(key)) for key in ("generation_mw", "won_mw_months")}
        found["storage_end_hm3"] = {plant: as_json(track.of_plant(plant, "storage_end_hm3")) for plant in reservoirs}
        if track.subsystems:
            found["cost_per_hour"] = as_json(track.of_system("cost_per_hour"))
            found["subsystems"] = by_id(track.subsystems, {key: track.by_subsystem(key) for key in _SUBSYSTEM_KEYS})
        return found

    def _compared(self, name: str, found: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """With the record, and with the other runs."""
        track, recorded, price = self._tracks[name], self._tracks.get(RECORDED), self._ending.price_per_mwh
        energy_mw = {run: row["energy_avg_mw"] for run, row in found.items()}
        compared: dict[str, Any] = {
            "gain_pct": None,
            "gain_interval_pct": None,
            "share_of_perfect_pct": _percent(energy_mw[name], energy_mw.get("perfect")),
            "gap_closed_pct": _gap_closed_pct(energy_mw, name),
        }
        if recorded:
            monthly = track.of_system("won_mw_months") - recorded.of_system("won_mw_months")
            whole = energy_mw[RECORDED] * track.of_system("hours").sum() / MEAN_MONTH_HOURS
            compared["gain_pct"] = _percent(energy_mw[name] - energy_mw[RECORDED], energy_mw[RECORDED])
            compared["gain_interval_pct"] = scores.gain_interval_pct(monthly, whole)
        if price is not None:
            saving = {run: -row["cost_avg_per_hour"] for run, row in found.items()}
            compared["cost_gap_closed_pct"] = _gap_closed_pct(saving, name)
            if recorded:
                compared["saving"] = verdict.against_the_baseline(track, recorded, price)
            else:
                compared["saving"] = self._operator and verdict.against_the_meters(track, self._operator, price)
        return compared

    def _explained(self, track: Track, run: dict[str, Any], check: dict[str, Any] | None) -> dict[str, Any]:
        if not self._baseline or not (RECORDED in self._tracks or run.get("saving")):
            return {"causes": None, "gain_is_within_error": None}
        found = {"causes": causes.causes_of(track, self._baseline, run.get("saving"))}
        baseline_mw = track.average(self._baseline.of_system("generation_mw"))
        return found | {
            "gain_is_within_error": check and causes.is_within_error(run | found, baseline_mw, margin_pct(check))
        }

    def _notes(self) -> list[str]:
        notes = []
        if (price := self._ending.price_per_mwh) is not None:
            notes.append(
                tr(
                    "Cost prices the difference in ending stored energy at {price:,.2f} a MWh; the raw cost does not.",
                    price=price,
                )
            )
        if RECORDED not in self._tracks:
            lacks = tr(
                "The case has no recorded storage for some reservoir or month, so there is no gain over the record."
            )
            corrected = tr("Energy is corrected to the starting storage.")
            is_compared = self._baseline and self.replay.has_recorded_load
            return [corrected if is_compared else joined(" ", [lacks, corrected]), *notes]
        window = window_of(replace(self.replay.case, grid=None), self.replay.start, self.replay.months)
        has = {
            tr("flood control"): np.isfinite(window.flood_control_hm3).any(),
            tr("minimum flows"): window.min_outflow_m3s.any(),
        }
        if absent := [name for name, present in has.items() if not present]:
            lacking = tr("flood control or minimum flows") if len(absent) > 1 else absent[0]
            freedom = tr(
                "The case has no {what}, which the operator had to respect, so part of any gain is that freedom.",
                what=lacking,
            )
            return [freedom, *notes]
        return notes or [tr("The operator also served load, the grid and outages, which the model does not see.")]


def run_backtest(
    replay: Replay,
    forecasts: Sequence[str],
    worker_count: int | None,
    on_months: Callable[[int], None],
    folder: Path | None = None,
    scheduler: str | None = None,
) -> Backtest:
    """With a `folder`, each month is saved there as it ends, and months that are already there are not run again."""
    replay = replay.without_fits_since(replay.start)
    if not (names := list(dict.fromkeys(replay.settings.changed(forecast=name).forecast for name in forecasts))):
        raise InputError("no forecaster is named", hint="give --forecast mean,default,perfect")
    replays = [replace(replay, settings=replay.settings.changed(forecast=name)) for name in names]
    for each in replays:
        each.check()
    if folder:
        replays = [replace(each, checkpoint=checkpoint_of(each, folder)) for each in replays]
    runs = {}
    for position, run in workers.anywhere(run_replay, replays, worker_count, scheduler, on_months):
        runs[position] = run
        if scheduler and (checkpoint := replays[position].checkpoint):  # a worker may have had another disk
            saved.write(checkpoint, run.steps)
    checkpoints = tuple(each.checkpoint for each in replays if each.checkpoint)
    return Backtest(replay, {name: runs[position] for position, name in enumerate(names)}, checkpoints)


def checkpoint_of(replay: Replay, folder: Path) -> Path:
    cases = dict.fromkeys(case for t in range(replay.months) for case in replay.cases(t))
    # A case's objects cache what they work out, so only their fields go into the key.
    plain = [
        (
            case.cascade.plants,
            case.inflows_m3s,
            case.records,
            case.demand,
            case.limits,
            case.grid and replace(case.grid),
            case.newave,
            case.readings,
        )
        for case in cases
    ]
    inputs = pickle.dumps(
        (plain, str(replay.start), replay.months, replay.revises_weekly, replay.settings.model_dump_json())
    )
    return folder.absolute() / f"{replay.start}-{saved.key_of(inputs, replay.settings.forecast)}.jsonl"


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
