"""Chooses what a plan hedges against, and what that is learned from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forecasts import History
from rtops.planning.hedging import floods
from rtops.planning.hedging.droughts import EnergyValues
from rtops.planning.hedging.equivalent import areas_of
from rtops.planning.hedging.inflow_model import fit_inflow_model
from rtops.planning.hedging.training import Course, Lesson
from rtops.planning.hedging.wetness import fit_wetness
from rtops.planning.model.horizon import plain_worth
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.storage_worth import Hedge
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array, Index
from rtops.system.window import window_of

Learner = Callable[[Course], Lesson]  # gives what `Course.learn` would, and may remember it
LEAST_MONTHS = 13  # of the inputs that values are worked out over: a whole year, and a month to follow it
_FEWEST_YEARS, _MOST_YEARS, _MANY_YEARS, _RECENT_YEARS = 5, 100, 30, 40


def energy_values(year_on: PlanInputs, history: History, hedged_m3s: Array | None) -> list[EnergyValues]:
    """For each area. `year_on` covers LEAST_MONTHS or more, and so do the scenarios of a hedged plan."""
    found = []
    for area in areas_of(year_on):
        forecast_m3s = year_on.natural_m3s
        if hedged_m3s is None:
            found.append(EnergyValues(area, forecast_m3s, area.inflow_mw(forecast_m3s), None))
            continue
        record_m3s, calendar = _record(year_on, history, hedged_m3s)
        wetness = fit_wetness(area.inflow_mw(record_m3s), calendar)
        expected_mw = area.inflow_mw(hedged_m3s).mean(axis=0)
        found.append(EnergyValues(area, forecast_m3s, expected_mw, wetness, year_on.settings.risk_aversion))
    return found


def hedge_for(
    case: Case,
    inputs: PlanInputs,
    history: History,
    scenarios_m3s: Array,
    values: list[EnergyValues],
    learner: Learner,
) -> Hedge:
    """On a grid, a flood is mostly power that nobody could take, so only droughts count."""
    months, sees_head = len(inputs.window.months), inputs.settings.method != "lp"
    if "cost" in inputs.shares:
        premiums = tuple(each.premiums(months, inputs.start_hm3, sees_head) for each in values)
        return Hedge(premiums, tuple(each.ending(months) for each in values))
    monthly, ending = [each.reserve(months) for each in values], []
    if not inputs.window.grid and case.cascade.has_reservoir.any():
        model = fit_inflow_model(*_record(inputs, _settled(history).last_years(_RECENT_YEARS), scenarios_m3s))
        # Next year's limits stand for all years, so a passing outage is no reason to learn again.
        first = Month.of(inputs.window.months[0].year + 1, 1)
        year = window_of(case, first, 12, inputs.settings.head_at)
        lesson = learner(Course(replace(year, hours=_USUAL_HOURS), model, inputs.settings.risk_aversion))
        monthly.append(floods.guide_curves(inputs, lesson, model, history, scenarios_m3s[:, :months].mean(axis=0)))
        ending.append(floods.ending_worth(inputs, lesson))
    else:
        ending.append(plain_worth(inputs))
    return Hedge(tuple(monthly), tuple(ending))


_USUAL_HOURS = np.array([month.hours for month in Month.of(2001, 1).span(12)])  # a leap year teaches nothing new


def _record(inputs: PlanInputs, history: History, scenarios_m3s: Array) -> tuple[Array, Index]:
    """Flows by sequence, month and plant, and their calendar months: the history, or the scenarios if it is short."""
    if len(history.natural_m3s) < 12 * _FEWEST_YEARS:
        return scenarios_m3s, (inputs.window.months[0].index + np.arange(scenarios_m3s.shape[1])) % 12
    history = history.last_years(_MOST_YEARS)
    return history.natural_m3s[None], history.calendar


def _settled(history: History) -> History:
    """The history up to the last year that ends in 0 or 5, so that a lesson lasts. A short one teaches more often."""
    years = 5 if len(history.natural_m3s) >= 12 * _MANY_YEARS else 2
    known = len(history.natural_m3s) - history.next_index % (12 * years)
    return replace(history, natural_m3s=history.natural_m3s[: max(known, 12 * _FEWEST_YEARS)])
