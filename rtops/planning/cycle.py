"""The monthly cycle: from a state, the history so far and the settings to a plan.

The daemon, `plan` and `backtest` all come through here. It has no clock, file, database or network; the stopwatch
that fills `solve_seconds` decides nothing.
"""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np

from forecasts import Forecast, Forecaster
from forecasts.mean import monthly_means_m3s
from rtops.errors import InputError
from rtops.planning.methods import solve
from rtops.planning.outlook import demand_ahead, forecast_from, history_before
from rtops.planning.plan import Plan, plan_of
from rtops.planning.problem import state_problem
from rtops.planning.settings import PlanSettings
from rtops.planning.state import State
from rtops.planning.task import Task
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.window import window_of


def plan_month(
    case: Case, state: State, settings: PlanSettings, forecaster: Forecaster, ending_hm3: Array | None = None
) -> Plan:
    """Plan from `state.month` on. `ending_hm3` is a storage to end with, in place of the `terminal` rule."""
    began = perf_counter()
    task, forecast, notes = task_for(case, state, settings, forecaster, ending_hm3)
    problem = state_problem(task)
    plan = plan_of(case, state, forecast, problem, solve(problem))
    return replace(plan, notes=notes, solve_seconds=perf_counter() - began)


def task_for(
    case: Case, state: State, settings: PlanSettings, forecaster: Forecaster, ending_hm3: Array | None = None
) -> tuple[Task, Forecast, tuple[str, ...]]:
    """The numbers to plan from, the forecast among them, and notes for the plan's reader."""
    history = history_before(case, state.month)
    forecast = forecast_from(history, forecaster, state.month, settings.months)
    demand, notes = demand_ahead(case, state.month, settings)
    if ending_hm3 is None:
        ending_hm3 = ending_storage_hm3(case, state, settings.terminal, state.month + (settings.months - 1))
    typical_of = history.natural_m3s if len(history.natural_m3s) else forecast.natural_m3s
    task = Task(
        window=window_of(case, state.month, settings.months, settings.head_at, settings.max_drawdown_fraction),
        start_hm3=state.storage_hm3,
        natural_m3s=forecast.natural_m3s,
        mean_natural_m3s=monthly_means_m3s(typical_of, history.first_index).mean(axis=0),
        demand=demand,
        terminal_hm3=ending_hm3,
        settings=settings,
        hedged_m3s=forecast.scenarios_m3s if forecast.hedge else None,
    )
    if case.provisional_from and case.provisional_from < state.month <= case.provisional_from + 36:
        notes.append(f"The deck's inflows from {case.provisional_from} on are provisional.")
    return task, forecast, (*forecast.notes, *notes)


def ending_storage_hm3(case: Case, state: State, terminal: str, last: Month) -> Array | None:
    """Where the terminal rule wants storage at the end of `last`. None leaves it to the water's value."""
    if terminal == "value":
        return None
    if terminal == "initial":
        return state.storage_hm3
    recorded_hm3 = case.recorded("storage_end_hm3", last, 1)[0]
    if lacking := [case.cascade.ids[i] for i in np.flatnonzero(np.isnan(recorded_hm3) & case.cascade.has_reservoir)]:
        raise InputError(
            f"the terminal rule 'records' needs the storage at the end of {last}, and there is none for "
            + ", ".join(lacking[:8])
            + (", ..." if len(lacking) > 8 else ""),
            hint="add it to records.csv, or use --terminal value or initial",
        )
    return np.where(np.isnan(recorded_hm3), state.storage_hm3, recorded_hm3)
