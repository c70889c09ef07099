"""The steady load that is met in all but a share of the years, over synthetic series and without foresight."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtops.planning.ahead import history_before
from rtops.planning.future.inflow_process import fit_inflow_process, states_after
from rtops.planning.future.policy import Policy, policy_for
from rtops.planning.future.stage import Stage
from rtops.planning.settings import PlanSettings
from rtops.planning.solvers.parts import on_all_cores
from rtops.planning.state import inputs_for
from rtops.store.cache import remembered_policies
from rtops.studies.expansion.history_plans import full_hm3, state_of
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.shortfall import shortfall_mw

FEWEST_YEARS = 10  # of history, to fit the inflow model to
SERIES, YEARS, _WARM_UP_YEARS = 40, 25, 5  # a thousand years are counted, once the full lakes are forgotten
LOADS_TRIED, _GROUPS = 4, 2  # the groups of series run side by side
_FIRST_STEP = 1.08  # from one load to the next, until the risk lies between two. It grows with each step
_MOST_LOADS, _RESAMPLES, _SEED = 12, 1000, 0


def energy_at_risk(
    case: Case, settings: PlanSettings, firm_mw: float, risk_pct: float, on_load: Callable[[], None]
) -> dict[str, Any]:
    """As JSON. One policy, learned for a load of `firm_mw`, serves for the loads near it."""
    series = _SyntheticSeries(_policy(replace(case, grid=None), settings, firm_mw), case)
    load_mw = max(firm_mw, 0.02 * series.policy.inputs.system_mw)
    tried: dict[float, Array] = {}
    while len(tried) < _MOST_LOADS:
        tried[load_mw] = series.years_short_pct(load_mw)
        if len(tried) <= LOADS_TRIED:
            on_load()
        met = max((mw for mw, pct in tried.items() if pct.mean() <= risk_pct), default=0.0)
        missed = min((mw for mw, pct in tried.items() if pct.mean() > risk_pct), default=0.0)
        if met and missed and len(tried) >= LOADS_TRIED:
            break
        step = _FIRST_STEP**2 ** (len(tried) - 1)
        load_mw = (met + missed) / 2 if met and missed else met * step if met else missed / step
    loads_mw, by_series_pct = np.array(sorted(tried)), np.array([tried[mw] for mw in sorted(tried)])
    drawn = np.random.default_rng(_SEED).integers(SERIES, size=(_RESAMPLES, SERIES))
    resampled_mw = [_load_at(risk_pct, loads_mw, by_series_pct[:, each].mean(axis=1)) for each in drawn]
    return {
        "energy_at_risk_mw": _load_at(risk_pct, loads_mw, by_series_pct.mean(axis=1)),
        "energy_at_risk_interval_mw": np.quantile(resampled_mw, (0.05, 0.95)).tolist(),
        "synthetic_years": SERIES * YEARS,
        "risk_curve": {"load_mw": loads_mw.tolist(), "risk_pct": by_series_pct.mean(axis=1).tolist()},
        "on_equivalent_reservoir": series.policy.system.cascade.ids != case.cascade.ids,
    }


def _load_at(risk_pct: float, loads_mw: Array, risks_pct: Array) -> float:
    """Between the loads that were tried, or else along the line through the two ends. None is met at no risk."""
    risks_pct = np.maximum.accumulate(risks_pct)
    if not len(over := np.flatnonzero(risks_pct > risk_pct)) or not over[0]:
        slope = np.ptp(loads_mw) / np.ptp(risks_pct) if np.ptp(risks_pct) else 0.0
        nearest = 0 if len(over) else -1
        return max(float(loads_mw[nearest] + slope * (risk_pct - risks_pct[nearest])), 0.0)
    around = slice(over[0] - 1, over[0] + 1)
    return float(np.interp(risk_pct, risks_pct[around], loads_mw[around]))


def _policy(case: Case, settings: PlanSettings, load_mw: float) -> Policy:
    january = Month.of(case.inflows_m3s.last.year + 1, 1)
    history = history_before(case, case.inflows_m3s.last + 1)
    settings = settings.model_copy(update={"months": 12, "demand_mw": load_mw}).for_case(case)
    usual_m3s = np.array([history.natural_m3s[history.calendar == month].mean(axis=0) for month in range(12)])
    inputs = inputs_for(case, state_of(january, full_hm3(case)), settings, history, usual_m3s)[0]
    return policy_for(case, replace(inputs, is_hedged=True), history, usual_m3s[None], remembered_policies)


@dataclass(frozen=True, eq=False)
class _SyntheticSeries:
    policy: Policy
    case: Case

    @cached_property
    def natural_m3s(self) -> Array:
        """By series and month, from a January. The process is as fitted, without the policy's fear of droughts."""
        system, history = self.policy.system, history_before(self.case, self.case.inflows_m3s.last + 1)
        process = fit_inflow_process(system.natural_m3s(history.natural_m3s)[None], history.calendar, system.mw_per_m3s)
        return process.drawn(SERIES, 12 * (_WARM_UP_YEARS + YEARS), np.random.default_rng(_SEED))

    def years_short_pct(self, load_mw: float) -> Array:
        """By series."""
        stages = list(map(self.policy.for_demand(load_mw).stage, range(12)))
        net_mw = np.hstack(on_all_cores(partial(self._net_mw, stages), np.split(self.natural_m3s, _GROUPS)))
        is_short = shortfall_mw(load_mw, net_mw).reshape(-1, 12, SERIES)[_WARM_UP_YEARS:] > 0
        return np.asarray(100 * is_short.any(axis=1).mean(axis=0))

    def _net_mw(self, stages: list[Stage], natural_m3s: Array) -> Array:
        """By month and series. Each month is decided on its own inflow and the past, by the value of water."""
        policy, (count, months, _) = self.policy, natural_m3s.shape
        states = states_after(policy.inflows.wetness(natural_m3s, np.arange(months) % 12))
        useful_hm3, found_mw = np.tile(policy.start_hm3, (count, 1)), []
        for t in range(months):
            solution = stages[t % 12].solve(useful_hm3, natural_m3s[:, t], states[:, t + 1])
            useful_hm3 = solution.useful_end_hm3
            found_mw.append(solution.net_mw)
        return np.array(found_mw)
