"""From a policy to the hedge of one plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtops.planning.future.first_month import first_orders
from rtops.planning.future.floods import flood_cuts
from rtops.planning.future.policy import Policy
from rtops.planning.future.stage import StageSolution
from rtops.planning.model import priority
from rtops.planning.model.hedge import Hedge
from rtops.planning.model.inputs import PlanInputs
from rtops.system.series import Array

_MOST_HEAD_GAIN = 1.1  # of a water value, in one month: that of a small lake with a low dam
_SMOOTHING_MONTHS = 4  # to where the weights end: wide enough to hide the noise, and narrower than a season
_SAME_VALUE = 0.05  # a smaller step is left, since it may be what keeps a value at one thermal plant's cost
_CUTS = 12  # for each month: those nearest to the policy's path. More slow the NLP, and hardly move the plan
FADING_MONTHS = 6  # a judgement: one season, so that few plans fill their lakes within it
_FAR_TRUST = 0.25  # at a tenth, the NLP is slow to settle the far months


def hedged(policy: Policy, scenarios_m3s: Array) -> tuple[PlanInputs, Hedge]:
    """The plan's inputs and its hedge. Each month keeps the future cost about where the policy ends on the forecast."""
    states, useful_hm3, solved = policy.states_under(policy.forecast_m3s), policy.start_hm3[None], []
    for t, natural_m3s in enumerate(policy.forecast_m3s):
        solved.append(policy.stage(t).solve(useful_hm3, natural_m3s[None], states[t + 1, None]))
        useful_hm3 = solved[-1].useful_end_hm3
    is_exact, trust = policy.is_by_plant, _trust(policy.inputs, solved)
    inputs = replace(policy.inputs, trust=trust)
    ratio, model = np.array([[policy.cost_ratio(each.stage)] for each in solved]), solved[0].stage.model
    value = ratio * np.vstack([each.end_value for each in solved])

    start_value = inputs.discount * ratio * np.vstack([each.start_value for each in solved])
    # What a limit adds to it in the next month is left for the plan itself to see, which knows the limit exactly.
    most_value = _MOST_HEAD_GAIN * np.fmax(value, np.roll(value, -1, axis=0))
    forecast_value = np.fmin(np.roll(start_value, -1, axis=0) / inputs.discount, most_value)
    if not is_exact:
        change = _smoothed(value) - value
        change -= np.clip(change, -_SAME_VALUE * np.abs(value), _SAME_VALUE * np.abs(value))
        value, forecast_value = value + change, forecast_value + np.roll(change * trust, -1, axis=0) / trust

    # The cuts of all months add up in a water value. Together they may not cut load, nor make water worthless.
    faded = -np.diff(trust, axis=0, append=0.0) / trust
    share = np.fmax(faded, 1 / len(solved))[..., None]
    most_fall = share * np.fmax(value, 0.0)[:, None]
    if _may_fade(inputs) and not is_exact:
        premium = _never_negative(np.vstack([(value - forecast_value)[:-1], value[-1]]), inputs.discount)
        value[-1] = premium[-1]
        forecast_value, most_fall = value - premium, np.fmin(most_fall, premium[:, None])
    spare = (priority.shortfall_price(inputs) - priority.dearest_water_value(inputs)) / 3 * model.mw_months_per_hm3
    # The path of equivalent reservoirs is only approximate, so the plan is held to it loosely.
    weight = ratio[..., None] * (1.0 if is_exact else share)
    cuts = np.array([_nearest_cuts(each, state) for each, state in zip(solved, states[1:], strict=True)]) * weight
    return inputs, Hedge(
        weights=policy.system.weights,
        state_hm3=np.vstack([each.useful_end_hm3 for each in solved]),
        value=value,
        forecast_value=forecast_value,
        cut_intercepts=cuts[..., 0],
        cut_slopes=np.clip(cuts[..., 1:], -share * spare, most_fall),
        first_orders=first_orders(policy, solved[0], scenarios_m3s) if policy.orders_releases else None,
        floods=None if is_exact else flood_cuts(inputs, scenarios_m3s),
    )


def _may_fade(inputs: PlanInputs) -> bool:
    """A required ending or a held objective must be met on the forecast, so then all its months count alike."""
    return inputs.shares.keys() == {"cost"} and inputs.settings.terminal == "value" and not inputs.settings.hold


def _trust(inputs: PlanInputs, solved: list[StageSolution]) -> Array:
    """On one forecast the lakes fill sooner or later, and water then has no value. That must not set today's price.

    So the future cost takes over from the forecast, except where water is so short that its value is capped.
    """
    is_priced_in_full = [_may_fade(inputs) and not (each.bought_hm3 > 0).any() for each in solved]
    steps = np.cumsum([0, *is_priced_in_full[:-1]])
    return np.asarray(np.interp(steps, (0, FADING_MONTHS), (1.0, _FAR_TRUST)))[:, None]


def _never_negative(premium: Array, discount: Array) -> Array:
    """What each month adds to the water value, with any charge on storage taken out of the next rewards.

    A lake that fills before its equivalent would pay the charge and miss the rewards, so the plan would spill it now.
    """
    so_far = np.maximum.accumulate(np.fmax(np.cumsum(discount * premium, axis=0), 0.0))
    return np.asarray(np.diff(so_far, axis=0, prepend=0.0) / discount)


def _smoothed(value: Array) -> Array:
    """Along one path, a water value changes slowly. Each month's cuts have their own error, which a mean cancels."""
    months = np.arange(len(value))
    weights = np.fmax(_SMOOTHING_MONTHS - np.abs(months[:, None] - months), 0.0)
    return np.asarray(weights @ value / weights.sum(axis=1, keepdims=True))


def _nearest_cuts(solution: StageSolution, next_state: Array) -> Array:
    """Each row is a cut less the tangent: its height at the ending storage, and then its slopes."""
    future = solution.stage.future
    heights = future.by_cut((solution.useful_end_hm3 + solution.bought_hm3)[0], next_state)
    cuts = np.column_stack([heights - heights.max(), future.per_hm3 + solution.cut_value])
    nearest = cuts[np.argsort(-heights, kind="stable")[:_CUTS]]
    return np.pad(nearest, ((0, _CUTS - len(nearest)), (0, 0)))
