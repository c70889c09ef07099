"""The policy that a plan is hedged by, and that its outlook runs: each month's stage, ending on its future cost."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecasts import History
from forecasts.mean import FEWEST_SCENARIOS, monthly_means_m3s
from rtops.errors import InputError
from rtops.planning.ahead import demand_ahead
from rtops.planning.future.equivalent import PlantByPlant, TrainingSystem, training_system
from rtops.planning.future.future_cost import FutureCost, RiskMeasure
from rtops.planning.future.inflow_process import InflowProcess, fit_inflow_process, states_after
from rtops.planning.future.spec import TrainedPolicy, TrainingSpec
from rtops.planning.future.stage import Stage, StageModel
from rtops.planning.future.training import Learner
from rtops.planning.model import priority
from rtops.planning.model.inputs import PlanInputs, newave_options
from rtops.planning.settings import PlanSettings
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.plants import TYPICAL_FILL_PCT
from rtops.system.series import Array, Index
from rtops.system.window import window_of

_MOST_YEARS = 100  # of history, as for the default forecaster
_MANY_YEARS = 30  # the usual length of a climate normal: a shorter history is fitted again more often
# Of a cascade's mean energy: from a demand that almost any year meets, to one that a long drought threatens.
_LOAD_AT_RISK = 0.3, 0.6
_USUAL_HOURS = np.array([month.hours for month in Month.of(2001, 1).span(12)])  # non-leap hours keep the key stable


@dataclass(frozen=True, eq=False)
class Policy:
    """For the months of `inputs`. `specs` and `trained` are by calendar year, from that of the first month.

    Storages and inflows are those of `system`. `mean_m3s` is the mean of the forecaster's scenarios, and `states` the
    states of the inflow process that match it, as each month begins and after the last.
    """

    inputs: PlanInputs
    system: TrainingSystem
    specs: list[TrainingSpec]
    trained: list[TrainedPolicy]
    mean_m3s: Array
    states: Array
    first_stages: tuple[Stage, ...] = ()  # in place of the learned ones

    @property
    def is_by_plant(self) -> bool:
        return isinstance(self.system, PlantByPlant)

    @property
    def orders_releases(self) -> bool:
        """Whether it chooses the first month's releases itself, and not only the value of their water."""
        return self.is_by_plant and not self.inputs.window.grid and not self.inputs.settings.only_saves_water

    @property
    def inflows(self) -> InflowProcess:
        return self.specs[0].inflows

    @property
    def risk(self) -> RiskMeasure:
        return self.specs[0].risk

    def cost_ratio(self, stage: Stage) -> float:
        """What turns a stage's costs into the plan's. Each is scaled to the usual price of its own months."""
        return self.inputs.cost_per_money / stage.inputs.cost_per_money

    @cached_property
    def calendar(self) -> Index:
        return np.array([month.number - 1 for month in self.inputs.window.months])

    @cached_property
    def start_hm3(self) -> Array:
        """Useful storage, by reservoir."""
        cascade = self.inputs.window.cascade
        useful_hm3 = np.clip(self.inputs.start_hm3 - cascade.column("min_storage_hm3"), 0.0, cascade.useful_storage_hm3)
        return np.asarray(self.system.weights @ useful_hm3)

    def spec(self, t: int) -> TrainingSpec:
        return self.specs[self.inputs.window.months[t].year - self.inputs.window.months[0].year]

    def stage(self, t: int) -> Stage:
        """The month as the policy decides it."""
        if t < len(self.first_stages):
            return self.first_stages[t]
        month = self.inputs.window.months[t]
        if (key := ("rest" if self._is_short(t) else self.spec(t).key, month.number)) not in self._stages:
            self._stages[key] = self.stage_ending_on(t, self._future_cost(month + 1))
        return self._stages[key]

    def stage_ending_on(self, t: int, future: FutureCost) -> Stage:
        """No load is cut to keep water, since the drought may yet end."""
        spec = self.spec(t)
        position, dearest = spec.calendar.index(self.calendar[t]), priority.dearest_water_value(spec.year)
        model = self._rest_model if self._is_short(t) else self._models[spec.key]
        return Stage(model, position, spec.ending_cost(future), dearest)

    def rationing_stage(self, t: int, short_share: float) -> Stage:
        """For a month in which the plan misses this share of the demand. Up to as much may be cut to keep water."""
        stage = self.stage(t)
        return Stage(stage.model, stage.t, stage.future, priority.rationing_water_value(stage.inputs, short_share))

    def for_demand(self, demand_mw: float) -> Policy:
        """The same values of water, under another steady demand."""
        demands = ({**x.year.demand, "demand_mw": np.full(len(x.calendar), demand_mw)} for x in self.specs)
        specs = [replace(spec, year=replace(spec.year, demand=x)) for spec, x in zip(self.specs, demands, strict=True)]
        return replace(self, specs=specs, first_stages=())

    def states_under(self, natural_m3s: Array) -> Array:
        """By scenario, as each month begins and after the last."""
        surprise = self.inflows.wetness(natural_m3s - self.mean_m3s, self.calendar)
        return np.asarray(np.fmax(self.states + states_after(1 + surprise) - 1, 0.0))

    def expected(self, t: int, state: Array) -> tuple[Array, Array]:
        """For each of these states as month t begins: the inflows that a plan would expect, and the next state."""
        month, surprise = self.calendar[t], state - self.states[t]
        more_m3s = surprise @ self.inflows.expected_m3s[month].T
        next_state = self.states[t + 1] + surprise @ self.inflows.expected_transitions[month].T
        return np.fmax(self.forecast_m3s[t] + more_m3s, 0.0), np.fmax(next_state, 0.0)

    @cached_property
    def forecast_m3s(self) -> Array:
        return self.system.natural_m3s(self.inputs.natural_m3s)

    def _is_short(self, t: int) -> bool:
        return bool(self.inputs.window.hours[t] < self.inputs.window.months[t].hours)

    @cached_property
    def _rest_model(self) -> StageModel:
        """The first year, with the plan's first month as short as the days that are left of it."""
        spec, window = self.specs[0], self.specs[0].year.window
        hours = np.where(np.array(spec.calendar) == self.calendar[0], self.inputs.window.hours[0], window.hours)
        return replace(spec, year=replace(spec.year, window=window.lasting(hours))).model(self.trained[0])

    def _future_cost(self, month: Month) -> FutureCost:
        return self.trained[month.year - self.inputs.window.months[0].year].future_cost(month.number - 1)

    @cached_property
    def _models(self) -> dict[str, StageModel]:
        years = self.inputs.window.months[-1].year - self.inputs.window.months[0].year + 1
        distinct = {spec.key: (spec, policy) for spec, policy in zip(self.specs[:years], self.trained, strict=False)}
        return {key: spec.model(policy) for key, (spec, policy) in distinct.items()}

    @cached_property
    def _stages(self) -> dict[tuple[str, int], Stage]:
        return {}


def policy_for(case: Case, inputs: PlanInputs, history: History, scenarios_m3s: Array, learner: Learner) -> Policy:
    """An unhedged plan's policy takes the mean inflows as certain, as the plan takes its forecast."""
    first, settings = inputs.window.months[0], inputs.settings
    record_m3s, calendar = _record(history, first, scenarios_m3s)
    mean_m3s = np.array([record_m3s[:, calendar == month].mean(axis=(0, 1)) for month in range(12)])
    if inputs.newave:  # NEWAVE knows neither the spill that a monthly mean hides nor measured efficiencies
        case = case.uncalibrated(case.cascade.ids)
    years = _years_to_learn(case, first, settings, mean_m3s)
    system = training_system(years[-1])
    inflows = fit_inflow_process(system.natural_m3s(record_m3s), calendar, system.mw_per_m3s)
    # Under a load, to miss a lasting drought costs far more than to fear one that ends.
    load_share = max(
        np.nan_to_num(x.demand["demand_mw"]).max() / max(x.typical_mw.sum(axis=1).mean(), 1e-9) for x in years
    )
    lasting = 1.0 if case.grid else float(np.interp(load_share, _LOAD_AT_RISK, (0, 1)))
    assert settings.risk_aversion is not None, "the settings are not yet those for the case"
    risk = RiskMeasure.of_aversion(settings.risk_aversion if inputs.is_hedged else 0.0)
    if inputs.is_hedged and (own := inputs.newave):  # NEWAVE guards against long droughts by its CVaR alone
        lasting, risk = 0.0, RiskMeasure(own.cvar_alpha_pct / 100, own.cvar_lambda_pct / 100)
    inflows = inflows.with_lasting_droughts(lasting)
    learned_from = inflows if inputs.is_hedged else inflows.always_mean()
    specs: list[TrainingSpec] = []
    for year in reversed(years):
        later = specs[0] if specs else None
        spec = TrainingSpec(_on(system, inflows, year), learned_from, risk, later)
        repeats_the_last = later and not later.later and spec.content == later.content
        specs.insert(0, later if later and repeats_the_last else spec)

    past = states_after(inflows.wetness(system.natural_m3s(history.natural_m3s), history.calendar))[-1]
    expected_m3s = system.natural_m3s(scenarios_m3s).mean(axis=0)
    states = inflows.states_matching(expected_m3s, (first.index + np.arange(len(expected_m3s))) % 12, past)
    return Policy(inputs, system, specs, learner(specs), expected_m3s, states)


def _years_to_learn(case: Case, first: Month, settings: PlanSettings, mean_m3s: Array) -> list[PlanInputs]:
    """Calendar years, to one past the horizon. They are the same for all plans of a year, which so share a policy."""
    januaries = [Month.of(first.year + k, 1) for k in range((settings.months + 10) // 12 + 2)]
    try:
        years = [_year_from(case, januaries[0], settings, mean_m3s)]
    except InputError:  # the case's load begins within the year
        years = [_year_from(case, first, settings, mean_m3s)]
    for january in januaries[1:]:
        try:
            years.append(_year_from(case, january, settings, mean_m3s))
        except InputError:  # one of its tables ends, so the last whole year repeats
            if len(years[-1].window.months) < 12:
                raise
            years.append(years[-1])
    return years


def _year_from(case: Case, first: Month, settings: PlanSettings, mean_m3s: Array) -> PlanInputs:
    calendar = np.arange(first.number - 1, 12)
    window = window_of(case, first, len(calendar), settings.head_at, settings.max_drawdown_fraction)
    demand = demand_ahead(case, first, settings.model_copy(update={"months": len(calendar)}))[0]
    weights = {name: weight for name, weight in settings.weights.items() if weight}
    for objective, column in (("profit", "price"), ("complement", "total_demand_mw")):
        if objective in weights and column in case.demand:
            demand[column] = np.where(np.isnan(demand[column]), np.nanmean(case.demand[column].values), demand[column])
    learned = PlanSettings(objectives=weights, priority=settings.priority)
    if settings.only_saves_water:  # then water is kept, and has a value only for the demand and the limits
        learned = learned.model_copy(update={"objectives": dict.fromkeys(weights, 0.0)})
    return PlanInputs(
        window=replace(
            window, hours=_USUAL_HOURS[calendar], grid=window.grid and replace(window.grid, repeats_after=None)
        ),
        start_hm3=case.cascade.storage_hm3(np.array(TYPICAL_FILL_PCT)),
        natural_m3s=mean_m3s[calendar],
        mean_natural_m3s=mean_m3s.mean(axis=0),
        demand=demand,
        settings=learned,
        newave=newave_options(case, settings),
    )


def _on(system: TrainingSystem, inflows: InflowProcess, year: PlanInputs) -> PlanInputs:
    return replace(
        year,
        window=system.window(year.window),
        start_hm3=system.cascade.storage_hm3(np.array(TYPICAL_FILL_PCT)),
        natural_m3s=inflows.mean_m3s[-len(year.window.months) :],
        mean_natural_m3s=inflows.mean_m3s.mean(axis=0),
    )


def _record(history: History, first: Month, scenarios_m3s: Array) -> tuple[Array, Index]:
    """Flows by sequence, month and plant, and their calendar months: the history, or the scenarios if it is short."""
    months = len(history.natural_m3s)
    if months >= 12 * FEWEST_SCENARIOS:
        # Up to the last year that ends in 0 or 5, so that a policy lasts.
        lasts_months = 12 * (5 if months >= 12 * _MANY_YEARS else 2)
        known = max(months - history.next_index % lasts_months, 12 * FEWEST_SCENARIOS)
        settled = replace(history, natural_m3s=history.natural_m3s[:known]).last_years(_MOST_YEARS)
        return settled.natural_m3s[None], settled.calendar
    # Scenarios of less than a year are carried on with the means.
    known_m3s, since = (history.natural_m3s, history.first_index) if months else (scenarios_m3s[0], first.index)
    calendar = (first.index + np.arange(max(scenarios_m3s.shape[1], 12))) % 12
    record_m3s = np.tile(monthly_means_m3s(known_m3s, since)[calendar], (len(scenarios_m3s), 1, 1))
    record_m3s[:, : scenarios_m3s.shape[1]] = scenarios_m3s
    return record_m3s, calendar
