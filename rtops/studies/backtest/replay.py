"""Replays history a month at a time through the daemon's own cycle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forecasts import Forecaster, registry
from rtops.errors import InputError
from rtops.inputs.forecasters import forecaster_named
from rtops.language import tr
from rtops.planning.cycle import PlanRequest, horizon_end_for, learn_for, plan_month
from rtops.planning.model.inputs import newave_options
from rtops.planning.model.margins import TOLERANCE
from rtops.planning.plan import Plan
from rtops.planning.settings import PlanSettings
from rtops.planning.state import State, advance, starting_state
from rtops.planning.warning import warned_months
from rtops.store.cache import learning_meanwhile, remembered_policies
from rtops.studies.backtest import saved
from rtops.studies.backtest.saved import Step
from rtops.studies.backtest.track import MonthBasis, MonthFigures, Track
from rtops.studies.backtest.weeks import lived_by_week
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.readings import INFLOW


class MonthCases(NamedTuple):
    """What a month is planned from, and the same plants with the inflows and records that came."""

    known: Case
    came: Case


@dataclass(frozen=True, eq=False)
class Replay:
    """`settings.months` is the horizon of each plan, and `months` the length of the replay.

    `monthly` gives each month a case of its own. `checkpoint` is the file in which its months are saved as they end.
    """

    case: Case
    start: Month
    months: int
    settings: PlanSettings
    monthly: tuple[MonthCases, ...] = ()
    notes: tuple[str, ...] = ()
    has_recorded_load: bool = False
    checkpoint: Path | None = None
    has_estimated_storages: bool = False  # its records of storage are decks' own
    revises_weekly: bool = False  # a case with readings is lived week by week, with or without revisions

    def cases(self, t: int) -> MonthCases:
        return self.monthly[t] if self.monthly else MonthCases(self.case, self.case)

    def check(self) -> None:
        """Raises InputError for what would stop it, before any time is spent."""
        inflows, last = self.case.inflows_m3s, self.start + (self.months - 1)
        if self.months < 1 or self.start < inflows.first or last > inflows.last:
            cause = f"{self.start} to {last} cannot be replayed: the inflows cover {inflows.first} to {inflows.last}"
            raise InputError(cause, hint="change --start or --months")
        forecaster_named(self.settings.forecast, self.case)
        newave_options(self.case, self.settings)
        if self.revises_weekly and not any(
            self.case.readings.last_day(x, (INFLOW,)) for x in self.start.span(self.months)
        ):
            cause = f"weekly revisions need daily inflows, and there are none from {self.start} to {last}"
            raise InputError(cause, hint="give them with --daily")
        horizon_end_for(
            self.cases(self.months - 1).came, self.first_state(self.months - 1), self.settings.terminal, last
        )

    def without_fits_since(self, month: Month) -> Replay:
        """With every plant as it was designed, if its calibration has seen this month or a later one."""
        cases = dict.fromkeys([self.case, *(case for pair in self.monthly for case in pair)])
        if not (seen := {plant for case in cases for plant in case.cascade.fitted_since(month)}):
            return self
        blind = {case: case.uncalibrated(case.cascade.fitted_since(month)) for case in cases}
        note = tr(
            "The calibration of {count} plant(s) is not used, since it was fitted to {month} or later. "
            "`rtops calibrate --until {before}` makes one that this replay can use.",
            count=len(seen),
            month=month,
            before=month - 1,
        )
        monthly = tuple(MonthCases(blind[known], blind[came]) for known, came in self.monthly)
        return replace(self, case=blind[self.case], monthly=monthly, notes=(*self.notes, note))

    def state_after(self, months: Sequence[MonthFigures]) -> State:
        """Where these first months of a run, or of the baseline, have left the lakes."""
        if not months:
            return self.first_state()
        case, before = self.cases(len(months)).known, months[-1].plants
        storage_hm3 = {plant: figures["storage_end_hm3"] for plant, figures in before.items()}
        outflow_m3s = {plant: figures["turbined_m3s"] + figures["spill_m3s"] for plant, figures in before.items()}
        state = _carried(case, self.start + len(months), storage_hm3, keeps_all=not self.monthly)
        return replace(state, outflow_m3s=np.array([outflow_m3s.get(plant, np.nan) for plant in case.cascade.ids]))

    def first_state(self, t: int = 0) -> State:
        """The storages that the replay starts from, for the plants of month `t`."""
        first = self.cases(0).came
        storage_hm3 = dict(zip(first.cascade.ids, starting_state(first, self.start).storage_hm3.tolist(), strict=True))
        return starting_state(first, self.start) if t == 0 else _carried(self.cases(t).known, self.start, storage_hm3)


@dataclass(frozen=True, eq=False)
class Run:
    """`first_fallback` is the first plan that fell back, with its case, unless it was resumed from a checkpoint."""

    steps: list[Step]
    first_fallback: tuple[Case, Plan] | None

    @property
    def track(self) -> Track:
        return Track([step.figures for step in self.steps])

    @property
    def fallbacks(self) -> int:
        return sum(step.fell_back for step in self.steps)

    @property
    def notes(self) -> list[str]:
        """One of each, whatever its figures."""
        return list({"".join(filter(str.isalpha, note)): note for step in self.steps for note in step.notes}.values())

    def warned(self, subsystem: str = "") -> list[list[int]]:
        """For each plan, the months of the replay in which it warned of a shortfall: in a subsystem, or anywhere."""
        by_plan = (step.warned.get(subsystem, []) for step in self.steps)
        return [[t + k for k in ahead if t + k < len(self.steps)] for t, ahead in enumerate(by_plan)]


def run_replay(replay: Replay, on_month: Callable[[], None] = lambda: None) -> Run:
    steps, first_fallback = saved.read(replay.checkpoint), None
    forecasters: dict[Case, Forecaster] = {}
    for t in range(replay.months):
        if t >= len(steps):
            known, came = replay.cases(t)
            if came not in forecasters:  # only `perfect` looks at what came
                forecasters = {came: forecaster_named(replay.settings.forecast, came)}
            state = replay.state_after([step.figures for step in steps])
            planned = partial(_planned, replay, t, forecasters[came])
            with _learning_ahead(replay, t + 1):
                plan = planned(state)
                steps.append(_followed(replay, came, plan, planned if replay.revises_weekly else None))
                saved.append(replay.checkpoint, steps[-1])
            if plan.fallback_reasons and not first_fallback:
                first_fallback = known, plan
        on_month()
    return Run(steps, first_fallback)


def _learning_ahead(replay: Replay, t: int) -> AbstractContextManager[None]:
    """For month `t`, if it has a new deck. A policy does not depend on the storages."""
    is_ours = replay.settings.forecast in registry.BUILT_IN  # a user's forecaster may not expect a thread
    if not is_ours or t == replay.months or replay.cases(t).came is replay.cases(t - 1).came:
        return nullcontext()
    state = replace(replay.first_state(t), month=replay.start + t)
    request = _request(replay, t, state, forecaster_named(replay.settings.forecast, replay.cases(t).came))
    return learning_meanwhile(lambda learner: learn_for(replace(request, learner=learner)))


def _planned(replay: Replay, t: int, forecaster: Forecaster, state: State) -> Plan:
    return plan_month(_request(replay, t, state, forecaster))


def _request(replay: Replay, t: int, state: State, forecaster: Forecaster) -> PlanRequest:
    (known, came), settings, left = replay.cases(t), replay.settings, replay.months - t
    today = state.month.day((state.days_left or [1])[0])
    # What the operator did must not steer the replay.
    known = replace(known, records={}, readings=known.readings.before(today))
    if state.so_far:  # only a month's first plan has its warnings scored
        settings = settings.model_copy(update={"outlook_scenarios": 0})
    if settings.terminal == "value" or left > settings.months:
        return PlanRequest.of(
            known, state, settings.model_copy(update={"terminal": "value"}), forecaster, remembered_policies
        )
    replay_end = horizon_end_for(came, replay.first_state(t), settings.terminal, state.month + (left - 1))
    return PlanRequest(
        known, state, settings.model_copy(update={"months": left}), forecaster, replay_end, remembered_policies
    )


def _followed(replay: Replay, came: Case, plan: Plan, revised: Callable[[State], Plan] | None) -> Step:
    if came.readings.last_day(plan.months[0], (INFLOW,)):
        operation = lived_by_week(came, plan, revised)
    else:
        operation = advance(replace(came, records={}), plan.state, plan.guideline, replay.settings)[1]
    return Step(
        position=plan.months[0] - replay.start,
        figures=MonthBasis.of(came, plan.months[0], replay.settings).figures(operation),
        warned=_warned(plan),
        outlook=plan.outlook.to_dict() if plan.outlook else None,
        fell_back=bool(plan.fallback_reasons),
        notes=list(plan.notes),
        solve_seconds=plan.solve_seconds,
        low_storage={place: each.to_dict() for place, each in plan.low_storage.items()},
    )


def _warned(plan: Plan) -> dict[str, list[int]]:
    """Positions in the horizon, by subsystem, and under "" for a warning of any kind."""
    hedged, found = plan.forecast.hedge, {}
    short_mw, chances = plan.system["shortfall_mw"], plan.system["shortfall_probability"]
    if plan.grid:
        deficit_mw = plan.grid.subsystems["deficit_mw"]
        by_subsystem = plan.outlook.subsystems["deficit_probability"] if plan.outlook else deficit_mw * np.nan
        for k, name in enumerate(plan.grid.window.subsystems):
            found[name] = warned_months((deficit_mw[:, k] > TOLERANCE).tolist(), by_subsystem[:, k].tolist(), hedged)
        short_mw = np.where(deficit_mw.sum(axis=1) > TOLERANCE, 0.0, short_mw)
        chances = plan.outlook.system.get("hydro_deficit_probability", 0 * chances) if plan.outlook else chances
    whole = warned_months(short_mw.tolist(), chances.tolist(), hedged)
    return found | {"": sorted({*whole, *(t for months in found.values() for t in months)})}


def _carried(case: Case, month: Month, storage_hm3: dict[str, float], keeps_all: bool = False) -> State:
    """A plant that is new takes its own case's storage. So does one with no reservoir, whose level a deck sets."""
    found = [
        storage_hm3.get(plant.id, plant.initial_storage_hm3) if stores or keeps_all else plant.initial_storage_hm3
        for plant, stores in zip(case.cascade.plants, case.cascade.has_reservoir, strict=True)
    ]
    return State(month, np.array(found), ("simulated",) * len(found))
