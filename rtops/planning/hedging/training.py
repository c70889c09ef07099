"""Learns how full each reservoir should be kept, and what its water is worth, by simulating thousands of years.

The policy climbs the gradient of the energy that it wins. The same derivatives are the water values.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import NamedTuple

import numpy as np

from rtops.planning.hedging.inflow_model import InflowModel
from rtops.planning.hedging.policy import Policy, Weights, signs_of, weight_gradient
from rtops.planning.hedging.river_model import Floats, RiverModel, floats
from rtops.system.energy import mw_months_per_hm3
from rtops.system.series import Array
from rtops.system.window import Window

STEPS = 300
QUARTERS = 4
_SEQUENCES, _MONTHS_A_STEP, _STEPS_A_ROUND = 192, 36, 8
_LEARNING_RATE, _GRADIENT_DECAY, _SQUARE_DECAY = 0.03, 0.85, 0.97
_MEASURED_STEPS = 40  # the last ones, from which the water values are taken
_TRUST = 0.7  # in the model, for years past the end of a run. The rest of the water is taken to be used in full
_SEED = 0


class Lesson(NamedTuple):
    """Worth is in MW-months a hm³, by calendar month's end and reservoir, and by quarter of its fill."""

    weights: Weights
    step_hm3: Floats
    worth: Array
    worth_spread: Array


@dataclass(frozen=True, eq=False)
class Course:
    """All that a lesson depends on: a year of the plants and their limits, from January, and a model of the inflows."""

    year: Window
    inflows: InflowModel
    risk_aversion: float

    @property
    def key(self) -> str:
        """The same for two courses only if they give the same lesson."""
        rivers = RiverModel.of(self.year)
        parts = [getattr(self.inflows, field.name) for field in fields(self.inflows)]
        parts += [*rivers.constants, self._typical_worth, self.risk_aversion]
        digest = hashlib.sha256()
        for part in parts:
            for array in part if isinstance(part, list | tuple) else [part]:
                digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:24]

    @property
    def _typical_worth(self) -> Array:
        return np.asarray(mw_months_per_hm3(self.year, self.inflows.mean_m3s.mean(axis=0)).mean(axis=0))

    def learn(self, on_step: Callable[[], None] = lambda: None) -> Lesson:
        random, rivers = np.random.default_rng(_SEED), RiverModel.of(self.year)
        at, months = rivers.reservoirs, _MONTHS_A_STEP * _STEPS_A_ROUND + 1
        draws = self.inflows.draw(months, 2 * _SEQUENCES, random, self.risk_aversion)
        flows_hm3, forecasts_hm3 = (
            rivers.net_flow_hm3(draws.natural_m3s),
            rivers.net_flow_hm3(draws.forecast_m3s)[:, at],
        )
        signs = signs_of(draws.expected_anomaly[:, at], draws.running_anomaly[:, at], np.arange(months))
        del draws
        step_hm3 = np.minimum(rivers.useful_hm3, np.fmax(flows_hm3[:, at].mean(axis=(0, 2)), 1.0)[:, None])
        policy = Policy.of(rivers, Weights.initial(len(at), random), floats(step_hm3))
        climber, ending, measured = _Adam(policy.weights), _EndingWorth(policy, self._typical_worth[at]), []
        for step in range(STEPS):
            first = step % _STEPS_A_ROUND * _MONTHS_A_STEP
            if first == 0:
                chosen = random.permutation(2 * _SEQUENCES)[:_SEQUENCES]
                storage_hm3 = floats(rivers.useful_hm3 * random.uniform(0.2, 1.0, (len(at), _SEQUENCES)))
            flows, forecasts, known = (
                floats(part[first : first + _MONTHS_A_STEP + 1][..., chosen])
                for part in (flows_hm3, forecasts_hm3, signs)
            )
            path_hm3, worth, gradient = simulate_with_gradient(
                policy, storage_hm3, flows[:-1], forecasts, known, partial(ending.at, signs=known[-1])
            )
            climber.climb(gradient, _LEARNING_RATE * min(1.0, (step + 1) / 10, 2 * (1 - step / STEPS)))
            ending.learn(path_hm3, known, worth)
            storage_hm3 = path_hm3[-1]
            if step >= STEPS - _MEASURED_STEPS:
                measured.append((path_hm3[1:13] / rivers.useful_hm3, worth[:12]))
            on_step()
        fill, worth = (np.concatenate(part, axis=2) for part in zip(*measured, strict=True))
        return Lesson(policy.weights, policy.step_hm3, _by_quarter(fill, worth), worth.std(axis=2, dtype=float))


def simulate_with_gradient(
    policy: Policy,
    start_hm3: Floats,
    flows_hm3: Floats,
    forecasts_hm3: Floats,
    signs: Floats,
    ending_worth: Callable[[Floats], Floats],
) -> tuple[Floats, Floats, Weights]:
    """Storage from the start on; what a hm³ more is worth at each month's end; and the energy's gradient."""
    rivers, path, decisions, inside = policy.rivers, [start_hm3], [], []
    for t, flow_hm3 in enumerate(flows_hm3[:, rivers.reservoirs]):
        decisions.append(policy.decide(t % 12, t % 12, path[-1], signs[t], forecasts_hm3[t]))
        end_hm3, is_inside = rivers.route(t % 12, path[-1], flow_hm3, decisions[-1].release_hm3)
        path.append(end_hm3)
        inside.append(is_inside)
    path_hm3 = np.array(path)
    _, by_start, by_end = rivers.energy_slopes(path_hm3, flows_hm3)
    worth, backward = ending_worth(path_hm3[-1]), []
    for t in reversed(range(len(decisions))):
        kept_worth, release_worth = rivers.route_backward(worth + by_end[t], inside[t])
        seen_worth, output_worth, hidden_worth = policy.decide_backward(decisions[t], release_worth)
        backward.append((worth, output_worth, hidden_worth))
        worth = by_start[t] + kept_worth + seen_worth
    end_worth, output_worth, hidden_worth = map(np.array, zip(*backward[::-1], strict=True))
    return path_hm3, end_worth, weight_gradient(decisions, output_worth, hidden_worth)


class _EndingWorth:
    """What the water left by a run is worth: a regression on the Decembers inside the runs before it.

    One figure for all sequences would not do. It would make water look cheap in a drought, when none is spilled.
    """

    def __init__(self, policy: Policy, typical_worth: Array) -> None:
        self._policy, self._typical = policy, floats(typical_worth[:, None])
        self._slopes: Floats | None = None

    def at(self, storage_hm3: Floats, signs: Floats) -> Floats:
        if self._slopes is None:
            return self._typical + np.zeros_like(storage_hm3)
        learned = (self._slopes.mT @ self._terms(storage_hm3, signs))[:, 0]
        return floats(np.clip(_TRUST * learned + (1 - _TRUST) * self._typical, 0.0, 2 * self._typical))

    def learn(self, path_hm3: Floats, signs: Floats, worth: Floats) -> None:
        januaries = range(12, len(worth), 12)
        x = np.concatenate([self._terms(path_hm3[t], signs[t]) for t in januaries], axis=2)
        y = np.concatenate([worth[t - 1] for t in januaries], axis=1)[..., None]
        slopes = np.linalg.solve(x @ x.mT + np.eye(x.shape[1]), x @ y)
        self._slopes = slopes if self._slopes is None else 0.8 * self._slopes + 0.2 * slopes

    def _terms(self, storage_hm3: Floats, signs: Floats) -> Floats:
        """The fills, the two anomalies and a constant."""
        return np.concatenate([self._policy.fills(storage_hm3), signs[:, :2], np.ones_like(signs[:, :1])], axis=1)


class _Adam:
    """Kingma and Ba's gradient ascent, which changes the weights in place."""

    def __init__(self, weights: Weights) -> None:
        self._parts = [(part, np.zeros_like(part), np.zeros_like(part)) for part in weights]
        self._steps = 0

    def climb(self, gradient: Weights, rate: float) -> None:
        self._steps += 1
        for (weight, mean, square), slope in zip(self._parts, gradient, strict=True):
            mean += (1 - _GRADIENT_DECAY) * (slope - mean)
            square += (1 - _SQUARE_DECAY) * (slope * slope - square)
            size = np.sqrt(square / (1 - _SQUARE_DECAY**self._steps)) + 1e-9
            weight += rate * mean / (1 - _GRADIENT_DECAY**self._steps) / size


def _by_quarter(fill: Floats, worth: Floats) -> Array:
    """A quarter that the policy seldom visits takes after the overall mean, and none is worth more than one below."""
    quarter = np.minimum((fill * QUARTERS).astype(int), QUARTERS - 1)
    within = quarter[..., None] == np.arange(QUARTERS)
    total = (worth[..., None] * within).sum(axis=2, dtype=float) + 20 * worth.mean(axis=2, dtype=float)[..., None]
    means = np.fmax(total / (within.sum(axis=2) + 20), 0.0)
    return np.maximum.accumulate(means[..., ::-1], axis=2)[..., ::-1]
