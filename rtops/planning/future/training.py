"""Learns the future cost of each month by stochastic dual dynamic programming (SDDP), a year at a time.

A backward pass solves each month from many trial states, and makes cuts from the duals. A forward pass runs the policy
through a year of random inflows, to find the states that matter and the heads that go with them. The last year is
repeated until both have settled, and each earlier year then needs one backward pass.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtops.planning.future.future_cost import FutureCost, RiskMeasure
from rtops.planning.future.inflow_process import InflowProcess
from rtops.planning.future.stage import OperatingPoint, Stage, StageModel
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.objectives import energy_value
from rtops.system.months import Month
from rtops.system.series import Array

PASSES = 6
_PATHS = 24
_TRIALS_BASE, _TRIALS_EACH = 60, 15
_JITTER = 0.1
_STATE_JITTER = 0.1
_FAR = 0.4
_WETNESS_RANGE = 0.55, 1.2
_SPREAD = 0.1, 8
_SEED = 0


class TrainedPolicy(NamedTuple):
    """One year, by calendar month. The cuts give the future cost as the month begins, in money if the objective is.

    The trial states and the operating point are those of the last forward pass.
    """

    per_hm3: Array
    per_state: Array
    trial_hm3: Array
    trial_state: Array
    storage_hm3: Array
    turbined_m3s: Array

    def future_cost(self, month: int) -> FutureCost:
        cuts = np.unique(np.hstack([self.per_hm3[month], self.per_state[month]]), axis=0)
        return FutureCost(*np.split(cuts, [self.per_hm3.shape[2]], axis=1))


@dataclass(frozen=True, eq=False)
class TrainingSpec:
    """All that a year's future costs depend on. `year` ends in December, and with no `later` year it repeats."""

    year: PlanInputs
    inflows: InflowProcess
    risk: RiskMeasure
    later: TrainingSpec | None

    @cached_property
    def content(self) -> str:
        """The same for two years only if they are alike in all but their dates."""
        digest = hashlib.sha256()
        _add_to(digest, (self.year, self.inflows, self.risk))
        return digest.hexdigest()

    @cached_property
    def key(self) -> str:
        """The same for two specs only if they give the same policy."""
        return hashlib.sha256((self.content + (self.later.key if self.later else "")).encode()).hexdigest()[:24]

    @property
    def steps(self) -> int:
        return len(self.calendar) * (1 if self.later else PASSES)

    @cached_property
    def calendar(self) -> list[int]:
        return [month.number - 1 for month in self.year.window.months]

    def model(self, policy: TrainedPolicy) -> StageModel:
        return StageModel(
            self.year, OperatingPoint(policy.storage_hm3[self.calendar], policy.turbined_m3s[self.calendar])
        )

    def ending_cost(self, future: FutureCost) -> FutureCost:
        """A stored future cost as the month before pays it: in the units of the model, and discounted."""
        window = self.year.window
        discount = window.grid.discount_per_month if window.grid and "cost" in self.year.shares else 1.0
        return future.times(discount * self.year.cost_per_money)

    def train(self, later: TrainedPolicy | None, on_step: Callable[[], None]) -> TrainedPolicy:
        """`later` is the policy of the spec `self.later`."""
        if later:
            return self._backward(later, on_step)[0]
        random = np.random.default_rng(_SEED)
        policy = self._first_guess(random)
        if not len(self._range_hm3):
            return policy
        useful_hm3, state = policy.trial_hm3[0, :_PATHS], policy.trial_state[0, :_PATHS]
        for _ in range(PASSES - 1):
            policy, stages = self._backward(policy, on_step)
            policy, useful_hm3, state = self._forward(policy, stages, useful_hm3, state, random)
        return self._backward(policy, on_step)[0]

    def _backward(self, later: TrainedPolicy, on_step: Callable[[], None]) -> tuple[TrainedPolicy, list[Stage]]:
        model, stages = self.model(later), []
        policy = later._replace(per_hm3=later.per_hm3.copy(), per_state=later.per_state.copy())
        for t, month in reversed(list(enumerate(self.calendar))):
            stages.append(Stage(model, t, self.ending_cost(policy.future_cost((month + 1) % 12))))
            cuts = self._cuts(stages[-1], month, later.trial_hm3[month], later.trial_state[month])
            policy.per_hm3[month], policy.per_state[month] = (each / self.year.cost_per_money for each in cuts)
            on_step()
        return policy, stages[::-1]

    def _cuts(self, stage: Stage, month: int, useful_hm3: Array, state: Array) -> tuple[Array, Array]:
        """One for each trial state. Each is solved under one opening, and the others borrow the best tangent."""
        to_inflow, to_state = self.inflows.openings(month)
        own = np.arange(len(state)) % len(to_inflow)
        natural_m3s, next_state = (np.einsum("tps,ts->tp", each[own], state) for each in (to_inflow, to_state))
        per_hm3, per_m3s, per_next, in_bands = stage.solve(useful_hm3, natural_m3s, next_state).tangents()
        per_state = per_m3s @ to_inflow + per_next @ to_state  # by opening and tangent
        costs = (useful_hm3 @ per_hm3.T + in_bands)[:, None] + (state @ per_state.reshape(-1, 3).T).reshape(
            len(state), *per_state.shape[:2]
        )
        best = costs.argmax(axis=2)
        weights = self.risk.weights(np.take_along_axis(costs, best[..., None], axis=2)[..., 0])[..., None]
        cut_per_state = (weights * per_state[np.arange(len(to_inflow)), best]).sum(axis=1)
        cut_per_state[:, 0] += (weights[..., 0] * np.take_along_axis(in_bands, best, axis=1)).sum(axis=1)
        cut_per_state[:, 0] -= cut_per_state.sum(axis=1).mean()  # only differences matter, and sums would grow
        return (weights * per_hm3[best]).sum(axis=1), cut_per_state

    def _forward(
        self, policy: TrainedPolicy, stages: list[Stage], useful_hm3: Array, state: Array, random: np.random.Generator
    ) -> tuple[TrainedPolicy, Array, Array]:
        """The policy with new trial states and heads, and where its paths end."""
        v, visited, points = stages[0].variables, [], []
        for month, stage in enumerate(stages):
            visited.append(self._spread_by_value(policy.future_cost(month), stage.model, useful_hm3, state, random))
            to_inflow, to_state = self.inflows.openings(month)
            drawn = random.permutation(max(_PATHS, len(to_inflow)))[:_PATHS] % len(to_inflow)
            natural_m3s, state = (np.einsum("tps,ts->tp", each[drawn], state) for each in (to_inflow, to_state))
            solution = stage.solve(useful_hm3, natural_m3s, state)
            useful_hm3 = solution.useful_end_hm3
            points.append([solution.values(columns).mean(axis=0) for columns in (v.storage_end_hm3, v.turbined_m3s)])
        trial_hm3, trial_state = map(np.array, zip(*visited, strict=True))
        # Half a step, since a head that is taken too high or too low would otherwise feed on itself.
        storage_hm3, turbined_m3s = np.mean(
            [np.array(points).swapaxes(0, 1), [policy.storage_hm3, policy.turbined_m3s]], axis=0
        )
        moved = TrainedPolicy(policy.per_hm3, policy.per_state, trial_hm3, trial_state, storage_hm3, turbined_m3s)
        return moved, useful_hm3, state

    def _spread_by_value(self, future, model, useful_hm3, state, random):
        if not _SPREAD:
            return self._trials_near(useful_hm3, state, random)
        many = [self._trials_near(useful_hm3, state, random) for _ in range(8)]
        useful_hm3, state = map(np.vstack, zip(*many, strict=True))
        value = (
            -(future.per_hm3 @ model.fill_hm3)[future.by_cut(useful_hm3, state).argmax(axis=1)]
            * self.year.cost_per_money
        )
        _, bins, counts = np.unique(
            np.floor(2 * np.log2(np.clip(value, *_SPREAD))), return_inverse=True, return_counts=True
        )
        chance = 1 / counts[bins]
        chosen = random.choice(len(value), self._trial_count, replace=False, p=chance / chance.sum())
        return useful_hm3[chosen], state[chosen]

    def _trials_near(self, useful_hm3: Array, state: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """Around the paths' states. Some are far emptier and drier, as real droughts have been."""
        count, range_hm3 = self._trial_count, self._range_hm3
        path = random.integers(len(state), size=count)
        fill = _JITTER * (random.normal(size=(count, len(range_hm3))) + random.normal(size=(count, 1)))
        trial_hm3 = useful_hm3[path] + fill * range_hm3
        is_far = random.random((count, 1)) < _FAR
        trial_hm3 *= np.where(is_far, random.random((count, 1)), 1.0)
        dryness = np.exp(_STATE_JITTER * random.normal(size=(count, 1)) * [0.0, 1.0, 1.0])
        return np.clip(trial_hm3, 0.01 * range_hm3, 0.995 * range_hm3), state[path] * dryness

    def _first_guess(self, random: np.random.Generator) -> TrainedPolicy:
        """Water is worth its energy, the lakes are at any level, and the turbines take a smoothed mean flow."""
        year, cascade, count = self.year, self.year.window.cascade, self._trial_count
        per_hm3 = -energy_value(year) * year.mw_months_per_hm3.max(axis=0)[cascade.has_reservoir] / year.cost_per_money
        useful_hm3 = self._range_hm3 * random.uniform(0.3, 1.0, (count, 1))
        state = random.uniform(*_WETNESS_RANGE, (count, 1)) ** [0.0, 1.0, 1.0]
        trials = [self._trials_near(useful_hm3, state, random) for _ in range(12)]
        return TrainedPolicy(
            np.tile(per_hm3, (12, count, 1)),
            np.zeros((12, count, 3)),
            *map(np.array, zip(*trials, strict=True)),
            np.tile(year.start_hm3, (12, 1)),
            np.fmin((year.natural_m3s + year.mean_natural_m3s) / 2, year.window.max_turbine_m3s),
        )

    @property
    def _range_hm3(self) -> Array:
        cascade = self.year.window.cascade
        return cascade.useful_storage_hm3[cascade.has_reservoir]

    @property
    def _trial_count(self) -> int:
        count = _TRIALS_BASE + _TRIALS_EACH * len(self._range_hm3)
        return count if self.inflows.factors.shape[1] > 1 else max(count // 4, _PATHS)


Learner = Callable[[Sequence[TrainingSpec]], list[TrainedPolicy]]  # gives what `train_all` would, and may remember it


def train_all(
    specs: Sequence[TrainingSpec],
    known: dict[str, TrainedPolicy] | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> list[TrainedPolicy]:
    """The policy of each year. `known` has policies by key, and gains those that it lacked."""
    known = {} if known is None else known
    for spec in reversed(specs):
        if spec.key not in known:
            known[spec.key] = spec.train(known[spec.later.key] if spec.later else None, on_step)
    return [known[spec.key] for spec in specs]


def _add_to(digest: Any, value: Any) -> None:
    """Field by field, so that whatever the model is given is part of the key."""
    if isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode() + np.ascontiguousarray(value).tobytes())
    elif isinstance(value, Month):
        digest.update(bytes([value.number]))
    elif isinstance(value, dict):
        _add_to(digest, tuple(value.items()))
    elif isinstance(value, tuple) and not all(isinstance(each, float | str) for each in value):
        for each in value:
            _add_to(digest, each)
    elif is_dataclass(value):
        _add_to(digest, tuple(getattr(value, field.name) for field in fields(value)))
    else:
        digest.update(repr(value).encode())
