"""The monthly cycle: from a state, the history so far and the settings to a plan.

The daemon, `plan` and `backtest` all come through here. It has no clock, file, database or network; the stopwatch
that fills `solve_seconds` decides nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from forecasts import Forecast, Forecaster, History
from forecasts.mean import monthly_means_m3s
from rtops.errors import InputError
from rtops.language import tr
from rtops.planning.ahead import demand_ahead, forecast_from, history_before
from rtops.planning.hedging.droughts import EnergyValues
from rtops.planning.hedging.hedge import LEAST_MONTHS, Learner, energy_values, hedge_for
from rtops.planning.hedging.training import Course
from rtops.planning.methods import solve
from rtops.planning.model.horizon import HorizonEnd, StorageTarget, WaterValue
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.problem import Problem, build_problem
from rtops.planning.plan import Plan, plan_of
from rtops.planning.remarks import remarks_on
from rtops.planning.settings import PlanSettings
from rtops.planning.state import State
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.window import window_of

_COST_IS_NOT_WEIGHED = tr(
    "This plan does not weigh cost, so it may burn less fuel only by using more water, and its "
    "marginal costs give that water no value. For the least-cost plan, leave `objectives` out of "
    "the settings."
)


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """All that a plan is made from. It covers `settings.months` from `state.month` on."""

    case: Case
    state: State
    settings: PlanSettings
    forecaster: Forecaster
    horizon_end: HorizonEnd
    learner: Learner = Course.learn

    @classmethod
    def of(
        cls, case: Case, state: State, settings: PlanSettings, forecaster: Forecaster, learner: Learner
    ) -> PlanRequest:
        """With the end of the horizon that the settings ask for."""
        last = state.month + (settings.months - 1)
        return cls(case, state, settings, forecaster, horizon_end_for(case, state, settings.terminal, last), learner)


def plan_month(request: PlanRequest) -> Plan:
    began = perf_counter()
    problem, forecast, values, notes = problem_for(request)
    plan = plan_of(request.case, request.state, forecast, values, problem, solve(problem))
    return replace(plan, notes=(*notes, *remarks_on(request.case, plan)), solve_seconds=perf_counter() - began)


def problem_for(request: PlanRequest) -> tuple[Problem, Forecast, list[EnergyValues], tuple[str, ...]]:
    """The problem to solve, the forecast in it, the value of stored energy, and notes for the plan's reader."""
    case, state = request.case, request.state
    settings = request.settings.for_case(has_grid=case.grid is not None)
    history = history_before(case, state.month)
    forecast = forecast_from(history, request.forecaster, state.month, settings.months)
    inputs, notes = _inputs(request, settings, history, forecast)
    hedge, values = None, []
    wants_hedge = forecast.hedge if settings.hedge is None else settings.hedge
    if forecast.scenarios_m3s is not None and (wants_hedge or "cost" in inputs.shares):
        year_on, scenarios_m3s = _a_year_or_more(request, inputs, history, forecast.scenarios_m3s)
        values = energy_values(year_on, history, scenarios_m3s if wants_hedge else None)
        if wants_hedge:
            hedge = hedge_for(case, inputs, history, scenarios_m3s, values, request.learner)
    elif settings.hedge:
        notes.append(tr("The forecaster gives no scenarios, so the plan is not hedged."))
    if settings.risk_aversion != PlanSettings().risk_aversion and not wants_hedge:
        notes.append(tr("The risk aversion has no effect, because the plan is not hedged."))
    if case.provisional_from and case.provisional_from < state.month <= case.provisional_from + 36:
        notes.append(tr("The deck's inflows from {month} on are provisional.", month=case.provisional_from))
    if inputs.window.grid and "cost" not in inputs.shares:
        notes.append(_COST_IS_NOT_WEIGHED)
    if inputs.window.grid and (last := inputs.window.grid.repeats_after):
        notes.append(
            tr(
                "The grid's load is given to {month}, and the last twelve months of its tables repeat after that.",
                month=last,
            )
        )
    problem = build_problem(inputs, request.horizon_end, hedge)
    return problem, replace(forecast, hedge=hedge is not None), values, (*case.notes, *forecast.notes, *notes)


def _inputs(
    request: PlanRequest, settings: PlanSettings, history: History, forecast: Forecast
) -> tuple[PlanInputs, list[str]]:
    case, month = request.case, request.state.month
    demand, notes = demand_ahead(case, month, settings)
    typical_of = history.natural_m3s if len(history.natural_m3s) else forecast.natural_m3s
    inputs = PlanInputs(
        window=window_of(case, month, settings.months, settings.head_at, settings.max_drawdown_fraction),
        start_hm3=request.state.storage_hm3,
        natural_m3s=forecast.natural_m3s,
        mean_natural_m3s=monthly_means_m3s(typical_of, history.first_index).mean(axis=0),
        demand=demand,
        settings=settings,
    )
    return inputs, notes


def _a_year_or_more(
    request: PlanRequest, inputs: PlanInputs, history: History, scenarios_m3s: Array
) -> tuple[PlanInputs, Array]:
    """The value of water needs every season. A shorter horizon is carried on with the long-term means."""
    months = inputs.settings.months
    if months >= LEAST_MONTHS:
        return inputs, scenarios_m3s
    known_m3s, first = history.natural_m3s, history.first_index
    if not len(known_m3s):
        known_m3s, first = inputs.natural_m3s, request.state.month.index
    later_m3s = monthly_means_m3s(known_m3s, first)[(request.state.month.index + np.arange(months, LEAST_MONTHS)) % 12]
    longer = Forecast(np.vstack([inputs.natural_m3s, later_m3s]))
    year_on = _inputs(request, inputs.settings.model_copy(update={"months": LEAST_MONTHS}), history, longer)[0]
    return year_on, np.concatenate([scenarios_m3s, np.tile(later_m3s, (len(scenarios_m3s), 1, 1))], axis=1)


def horizon_end_for(case: Case, state: State, terminal: str, last: Month) -> HorizonEnd:
    """What the terminal rule asks of storage at the end of `last`."""
    if terminal == "value":
        return WaterValue()
    if terminal == "initial":
        return StorageTarget(state.storage_hm3)
    recorded_hm3 = case.recorded("storage_end_hm3", last, 1)[0]
    if lacking := [case.cascade.ids[i] for i in np.flatnonzero(np.isnan(recorded_hm3) & case.cascade.has_reservoir)]:
        raise InputError(
            f"the terminal rule 'records' needs the storage at the end of {last}, and there is none for "
            + ", ".join(lacking[:8])
            + (", ..." if len(lacking) > 8 else ""),
            hint="add it to records.csv, or use --terminal value or initial",
        )
    return StorageTarget(np.where(np.isnan(recorded_hm3), state.storage_hm3, recorded_hm3))
