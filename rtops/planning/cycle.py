"""The monthly cycle: from a state, the history so far and the settings to a plan.

The daemon, `plan` and `backtest` all come through here. It has no clock, file, database or network; the stopwatch
that fills `solve_seconds` decides nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from forecasts import Forecast, Forecaster, History
from forecasts.mean import FEWEST_SCENARIOS
from rtops.errors import InputError
from rtops.language import joined, tr
from rtops.planning.ahead import forecast_for, history_before
from rtops.planning.banded import solve_in_bands
from rtops.planning.future.hedging import hedged
from rtops.planning.future.policy import Policy, policy_for
from rtops.planning.future.refinement import refined
from rtops.planning.future.training import Learner, train_all
from rtops.planning.model.horizon import HorizonEnd, StorageTarget, WaterValue
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.problem import Problem, build_problem
from rtops.planning.operation.low_storage import thresholds_of
from rtops.planning.pins import with_pins
from rtops.planning.plan import Plan, plan_of
from rtops.planning.reasons import reasons_for
from rtops.planning.remarks import remarks_on
from rtops.planning.revision import in_whole_months
from rtops.planning.settings import NEWAVE_FORECAST, PlanSettings
from rtops.planning.state import State, inputs_for
from rtops.system.case import Case
from rtops.system.months import Month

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
    learner: Learner = train_all
    fixed_forecast: Forecast | None = None  # in place of all that would be forecast

    @classmethod
    def of(
        cls, case: Case, state: State, settings: PlanSettings, forecaster: Forecaster, learner: Learner
    ) -> PlanRequest:
        """With the end of the horizon that the settings ask for."""
        last = state.month + (settings.months - 1)
        return cls(case, state, settings, forecaster, horizon_end_for(case, state, settings.terminal, last), learner)

    def forecast(self) -> Forecast:
        so_far, month = self.state.so_far, self.state.month
        passed_m3s = np.repeat(so_far.inputs.natural_m3s, so_far.days, axis=0) if so_far else np.empty(0)
        history = history_before(self.case, month)
        return self.fixed_forecast or forecast_for(
            self.case, history, self.forecaster, month, self.settings.months, passed_m3s
        )


def plan_month(request: PlanRequest) -> Plan:
    began, plan = perf_counter(), _planned(request)
    if any(pin.month in plan.months for pin in request.case.pins):
        settings = request.settings.model_copy(update={"outlook_scenarios": 0})
        unpinned = _planned(replace(request, case=replace(request.case, pins=()), settings=settings))
        plan = with_pins(request.case, plan, unpinned)
    if so_far := request.state.so_far:
        plan = in_whole_months(plan, so_far)
    return replace(plan, solve_seconds=perf_counter() - began)


def _planned(request: PlanRequest) -> Plan:
    problem, forecast, policy, notes = problem_for(request)
    problem, solved = solve_in_bands(problem)
    plan = plan_of(request.case, request.state, forecast, policy, problem, solved)
    notes, reasons = (*notes, *remarks_on(request.case, plan)), reasons_for(request.case, problem.inputs, plan)
    return replace(plan, notes=notes, reasons=reasons)


def learn_for(request: PlanRequest) -> tuple[PlanInputs, Forecast, Policy | None, list[str]]:
    """The plan's inputs, its forecast and notes, and the policy that its learner gives."""
    case, state, settings = request.case, request.state, request.settings.for_case(request.case)
    history, forecast = history_before(case, state.month), request.forecast()
    wants_hedge, scenarios_m3s = _wants_hedge(settings, forecast), forecast.scenarios_m3s
    inputs, notes = inputs_for(case, state, settings, history, forecast.natural_m3s, state.days_left)
    thresholds_of(inputs)  # a wrong setting shows before any solve
    inputs, policy = replace(inputs, is_hedged=wants_hedge and scenarios_m3s is not None), None
    if scenarios_m3s is None:
        notes += _without_scenarios(settings, history, wants_hedge)
    elif inputs.is_hedged or settings.outlook_scenarios:
        policy = policy_for(case, inputs, history, scenarios_m3s, request.learner)
    return inputs, forecast, policy, notes


def _wants_hedge(settings: PlanSettings, forecast: Forecast) -> bool:
    is_usually_hedged = forecast.hedge or (settings.as_newave and settings.forecast == NEWAVE_FORECAST)
    return is_usually_hedged if settings.hedge is None else settings.hedge


def problem_for(request: PlanRequest) -> tuple[Problem, Forecast, Policy | None, tuple[str, ...]]:
    """The problem to solve, the forecast in it, the policy that goes with it, and notes for the plan's reader."""
    case, state, hedge = request.case, request.state, None
    inputs, forecast, policy, notes = learn_for(request)
    if policy and inputs.is_hedged and len(policy.start_hm3):
        assert forecast.scenarios_m3s is not None
        policy = refined(policy, forecast.scenarios_m3s)
        inputs, hedge = hedged(policy, forecast.scenarios_m3s)
    is_unusual = inputs.settings.risk_aversion != PlanSettings().for_case(case).risk_aversion
    if is_unusual and not _wants_hedge(inputs.settings, forecast):
        notes.append(tr("The risk aversion has no effect, because the plan is not hedged."))
    if inputs.newave:
        notes.append(_about_newave(inputs))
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
    return problem, replace(forecast, hedge=inputs.is_hedged), policy, (*case.notes, *forecast.notes, *notes)


def _about_newave(inputs: PlanInputs) -> str:
    assert inputs.newave
    risk = tr(
        "The hedge uses the deck's CVaR, with alpha {alpha:g}% and lambda {weight:g}%, in place of the risk aversion.",
        alpha=inputs.newave.cvar_alpha_pct,
        weight=inputs.newave.cvar_lambda_pct,
    )
    penalties = tr("The deck's penalties price its limits, so some give way before load is cut.")
    return joined(
        " ",
        [
            risk if inputs.is_hedged else tr("The deck's CVaR has no effect, because the plan is not hedged."),
            penalties if inputs.penalties_per_mwh else tr("The plan uses no penalties from the deck."),
        ],
    )


def _without_scenarios(settings: PlanSettings, history: History, wants_hedge: bool) -> list[str]:
    """Says what is turned off."""
    if len(history.natural_m3s) < 12 * FEWEST_SCENARIOS and settings.forecast != "perfect":
        short = tr(
            "The history is shorter than {years} years, so there are no scenarios. The plan is not hedged, "
            "and it has no outlook and no probability of a shortfall.",
            years=FEWEST_SCENARIOS,
        )
        return [short] if wants_hedge or settings.outlook_scenarios else []
    return [tr("The forecaster gives no scenarios, so the plan is not hedged.")] if settings.hedge else []


def horizon_end_for(case: Case, state: State, terminal: str, last: Month) -> HorizonEnd:
    """What the terminal rule asks of storage at the end of `last`."""
    if terminal == "value":
        return WaterValue()
    if terminal == "initial":
        return StorageTarget(state.opening.storage_hm3)
    recorded_hm3 = case.recorded("storage_end_hm3", last, 1)[0]
    if lacking := [case.cascade.ids[i] for i in np.flatnonzero(np.isnan(recorded_hm3) & case.cascade.has_reservoir)]:
        raise InputError(
            f"the terminal rule 'records' needs the storage at the end of {last}, and there is none for "
            + ", ".join(lacking[:8])
            + (", ..." if len(lacking) > 8 else ""),
            hint="add it to records.csv, or use --terminal value or initial",
        )
    return StorageTarget(np.where(np.isnan(recorded_hm3), state.storage_hm3, recorded_hm3))
