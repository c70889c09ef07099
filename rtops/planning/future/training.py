"""Learns the future cost of each month by stochastic dual dynamic programming (SDDP), a year at a time.

A backward pass solves each month from many trial states, and makes cuts from the duals. A forward pass runs the policy
through a year of random inflows, to find the states that matter and the heads that go with them. The last year is
repeated until both have settled, and each earlier year then needs one backward pass. Each pass replaces the cuts of the
one before, since those were for other heads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rtops.planning.future.future_cost import FutureCost
from rtops.planning.future.spec import TrainedPolicy, TrainingSpec
from rtops.planning.future.stage import Stage
from rtops.planning.future.trials import States, first_states, from_dry_to_wet, states_near, states_of_all_values
from rtops.planning.model.objectives import energy_value
from rtops.system.series import Array

Learner = Callable[[Sequence[TrainingSpec]], list[TrainedPolicy]]  # gives what `train_all` would, and may remember it

# The share of the trial states that each pass over the last year solves. Each looks a year further ahead, and nine
# reach past the sector's critical period of seven and a half years. The far years need a little less detail, but with
# half as many states the cuts miss the droughts, and a water value varies twofold with the seed.
_PASSES = (0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 1.0, 1.0)
_PASSES_IF_CERTAIN = (0.2, 0.2, 0.3)  # on the mean inflows, the storages repeat within a year or two
_TRIALS, _TRIALS_PER_RESERVOIR = 60, 15  # twice as many take three times as long, and win no more in replays
_PATHS = 16  # of a forward pass: enough for the mean storage and flow that heads are taken at
_SEED = 0


def train_all(
    specs: Sequence[TrainingSpec],
    known: dict[str, TrainedPolicy] | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> list[TrainedPolicy]:
    """The policy of each year. `known` has policies by key, and gains those that it lacked."""
    known = {} if known is None else known
    for spec in reversed(specs):
        if spec.key in known:
            continue
        if spec.later:
            known[spec.key] = _backward(spec, known[spec.later.key], _passes(spec)[-1], on_step)[0]
        else:
            known[spec.key] = _train_repeating(spec, on_step)
    return [known[spec.key] for spec in specs]


def steps_of(spec: TrainingSpec) -> int:
    """How often its training calls `on_step`."""
    return len(spec.calendar) * (1 if spec.later else len(_passes(spec)))


def _passes(spec: TrainingSpec) -> tuple[float, ...]:
    if not spec.year.window.cascade.has_reservoir.any():
        return (0.0,)
    return _PASSES if spec.inflows.factors.shape[1] > 1 else _PASSES_IF_CERTAIN


def _train_repeating(spec: TrainingSpec, on_step: Callable[[], None]) -> TrainedPolicy:
    random, (*earlier, last) = np.random.default_rng(_SEED), _passes(spec)
    policy, paths = _first_guess(spec, random)
    for share in earlier:
        policy, stages = _backward(spec, policy, share, on_step)
        policy, paths = _forward(spec, policy, stages, from_dry_to_wet(paths), random)
    return _backward(spec, policy, last, on_step)[0]


def _backward(
    spec: TrainingSpec, later: TrainedPolicy, share: float, on_step: Callable[[], None]
) -> tuple[TrainedPolicy, list[Stage]]:
    """The year before `later`, and its stages."""
    model, stages, count = spec.model(later), [], max(round(share * later.trial_hm3.shape[1]), 1)
    policy = later._replace(per_hm3=later.per_hm3.copy(), per_state=later.per_state.copy())
    for t, month in reversed(list(enumerate(spec.calendar))):
        stages.append(Stage(model, t, spec.ending_cost(policy.future_cost((month + 1) % 12))))
        trials = States(later.trial_hm3[month, :count], later.trial_state[month, :count])
        cuts = cuts_at(spec, stages[-1], trials)
        repeated = np.arange(later.trial_hm3.shape[1]) % count
        policy.per_hm3[month], policy.per_state[month] = cuts.per_hm3[repeated], cuts.per_state[repeated]
        on_step()
    return policy, stages[::-1]


def cuts_at(spec: TrainingSpec, stage: Stage, trials: States) -> FutureCost:
    """One cut for each trial state. Each state is solved under one opening, and borrows a tangent for the others.

    The cuts are in money, as stored ones are.
    """
    to_inflow, to_state = spec.inflows.openings(spec.calendar[stage.t])
    count, openings = len(trials.inflows), len(to_inflow)
    # Openings go from dry to wet. Under a strong CVaR the few dry ones decide the cut, so they get more of the solves.
    weights = spec.risk.weights(-np.arange(float(openings)))
    solves = (weights / max(weights.min(), 0.1 / openings)).astype(int).clip(1)
    own = np.resize(np.repeat(np.arange(openings), solves if solves.sum() <= count else 1), count)
    natural_m3s, next_state = (_each(x[own], trials.inflows) for x in (to_inflow, to_state))
    solution = stage.solve(trials.useful_hm3, natural_m3s, next_state, only_slopes=True)
    per_hm3, per_m3s, per_next, in_bands = solution.tangents()

    per_state = per_m3s @ to_inflow + per_next @ to_state  # by opening and tangent
    heights = np.tensordot(trials.inflows, per_state, (1, 2)) + (trials.useful_hm3 @ per_hm3.T + in_bands)[:, None]
    best = heights.argmax(axis=2)  # by trial and opening
    weights = spec.risk.weights(heights.max(axis=2))
    cut_per_state = np.einsum("to,tos->ts", weights, per_state[np.arange(openings), best])
    cut_per_state[:, 0] += (weights * np.take_along_axis(in_bands, best, axis=1)).sum(axis=1)
    cut_per_state[:, 0] -= cut_per_state.sum(axis=1).mean()  # only differences matter, and sums would grow
    cut_per_hm3 = np.einsum("to,tor->tr", weights, per_hm3[best])
    return FutureCost(cut_per_hm3, cut_per_state).times(1 / spec.year.cost_per_money)


def _forward(
    spec: TrainingSpec, policy: TrainedPolicy, stages: list[Stage], paths: States, random: np.random.Generator
) -> tuple[TrainedPolicy, States]:
    """The policy with new trial states and heads, and where its paths end."""
    v, model, trials, points = stages[0].variables, stages[0].model, [], []
    trials_near = partial(states_of_all_values, count=policy.trial_hm3.shape[1], range_hm3=model.range_hm3)
    for month, stage in enumerate(stages):
        future = spec.ending_cost(policy.future_cost(month))
        trials.append(trials_near(paths, future=future, fill_hm3=model.fill_hm3, random=random))
        to_inflow, to_state = spec.inflows.openings(month)
        drawn = random.permutation(max(_PATHS, len(to_inflow)))[:_PATHS] % len(to_inflow)
        natural_m3s, next_state = (_each(x[drawn], paths.inflows) for x in (to_inflow, to_state))
        solution = stage.solve(paths.useful_hm3, natural_m3s, next_state)
        paths = States(solution.useful_end_hm3, next_state)
        points.append([solution.values(columns).mean(axis=0) for columns in (v.storage_end_hm3, v.turbined_m3s)])
    # Half a step, since a head that is taken too high or too low would otherwise feed on itself.
    point = (np.array(points).swapaxes(0, 1) + np.array([policy.storage_hm3, policy.turbined_m3s])) / 2
    return TrainedPolicy(policy.per_hm3, policy.per_state, *map(np.array, zip(*trials, strict=True)), *point), paths


def _first_guess(spec: TrainingSpec, random: np.random.Generator) -> tuple[TrainedPolicy, States]:
    """Water has the value of its energy, the lakes are at any level, and the turbines take a smoothed mean flow."""
    year, stores = spec.year, spec.year.window.cascade.has_reservoir
    range_hm3 = year.window.cascade.useful_storage_hm3[stores]
    count, paths = _TRIALS + _TRIALS_PER_RESERVOIR * len(range_hm3), first_states(_PATHS, range_hm3, random)
    per_hm3 = -energy_value(year) * year.mw_months_per_hm3.max(axis=0)[stores] / year.cost_per_money
    trial_hm3, trial_state = zip(*(states_near(paths, count, range_hm3, random) for _ in range(12)), strict=True)
    policy = TrainedPolicy(
        per_hm3=np.tile(per_hm3, (12, count, 1)),
        per_state=np.zeros_like(trial_state),
        trial_hm3=np.array(trial_hm3),
        trial_state=np.array(trial_state),
        storage_hm3=np.tile(year.start_hm3, (12, 1)),
        turbined_m3s=np.fmin((year.natural_m3s + year.mean_natural_m3s) / 2, year.window.max_turbine_m3s),
    )
    return policy, paths


def _each(matrices: Array, states: Array) -> Array:
    """Each state times its own matrix."""
    return np.asarray(np.einsum("tps,ts->tp", matrices, states))
