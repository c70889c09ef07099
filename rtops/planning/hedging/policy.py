"""A release policy: a very small neural network for each reservoir, with its derivatives.

It sees how full the reservoir is, and those above it, below it and on its whole river; how wet the month is expected
to be, and how wet the last years were; and the season. It gives the storage to aim at.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtops.planning.hedging.river_model import Floats, RiverModel, floats
from rtops.system.series import Array, Index

_FILLS, _FEATURES, _HIDDEN_UNITS = 4, 10, 6
_USUAL_FILL, _FILL_GAIN = 0.7, 3.0


class Weights(NamedTuple):
    """By reservoir, except that `by_month` has the calendar month first."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    direct: Floats
    by_month: Floats

    @classmethod
    def initial(cls, reservoirs: int, random: np.random.Generator) -> Weights:
        """A policy that drifts toward the usual fill."""
        direct = np.zeros((reservoirs, 1, _FEATURES))
        direct[:, 0, 0] = -0.25
        hidden = 0.4 * random.normal(size=(reservoirs, _HIDDEN_UNITS, _FEATURES))
        zeros = [np.zeros((reservoirs, _HIDDEN_UNITS, 1)), np.zeros((reservoirs, 1, _HIDDEN_UNITS))]
        return cls(*map(floats, (hidden, *zeros, direct, np.zeros((12, reservoirs, 1)))))


class Decision(NamedTuple):
    """One month's releases, and what their derivatives need."""

    release_hm3: Floats
    features: Floats
    hidden: Floats
    cut_aim_hm3: Floats  # how far a storage bound moved the aim
    release_is_free: Floats


@dataclass(frozen=True, eq=False)
class Policy:
    rivers: RiverModel
    weights: Weights
    step_hm3: Floats  # the change in storage for an output of 1
    views: Floats  # turns storages into each reservoir's four fills
    usual_fills: Floats

    @classmethod
    def of(cls, rivers: RiverModel, weights: Weights, step_hm3: Floats) -> Policy:
        same_river = rivers.at_or_above.T @ rivers.at_or_above > 0
        members = np.stack([np.eye(len(step_hm3)), rivers.above, rivers.above.T, same_river], axis=1)
        useful_hm3 = members @ rivers.useful_hm3
        views = _FILL_GAIN * members / np.fmax(useful_hm3, 1e-9)
        usual_fills = _FILL_GAIN * _USUAL_FILL * (useful_hm3 > 0)
        return cls(rivers, weights, step_hm3, floats(views.reshape(-1, len(step_hm3))), floats(usual_fills))

    def fills(self, storage_hm3: Floats) -> Floats:
        """By reservoir, view and sequence."""
        return np.asarray((self.views @ storage_hm3).reshape(len(storage_hm3), _FILLS, -1) - self.usual_fills)

    def decide(self, t: int, calendar_month: int, start_hm3: Floats, signs: Floats, forecast_hm3: Floats) -> Decision:
        """`t` is the month's place in the rivers' window, and `signs` are from `signs_of`."""
        rivers, weights = self.rivers, self.weights
        features = np.concatenate([self.fills(start_hm3), signs], axis=1)
        hidden = np.tanh(weights.hidden @ features + weights.hidden_bias)
        output = (weights.output @ hidden + weights.direct @ features)[:, 0] + weights.by_month[calendar_month]
        wanted_hm3 = start_hm3 + self.step_hm3 * output
        aim_hm3 = np.minimum(np.maximum(wanted_hm3, rivers.floor_hm3[t]), rivers.ceiling_hm3[t])
        needed_hm3 = forecast_hm3 - rivers.at_or_above @ (aim_hm3 - start_hm3)
        release_hm3 = np.minimum(
            np.maximum(needed_hm3, rivers.least_release_hm3[t]), rivers.useful_release_hm3(t, (start_hm3 + aim_hm3) / 2)
        )
        return Decision(release_hm3, features, hidden, aim_hm3 - wanted_hm3, needed_hm3 == release_hm3)

    def decide_backward(self, decision: Decision, release_worth: Floats) -> tuple[Floats, Floats, Floats]:
        """From the worth of a hm³ of release, that of starting storage, of the output and of each hidden input."""
        weights, cut_hm3 = self.weights, decision.cut_aim_hm3
        aim_worth = -(self.rivers.at_or_above.T @ (release_worth * decision.release_is_free))
        wanted_worth = aim_worth * (cut_hm3 == 0)
        output_worth = wanted_worth * self.step_hm3
        hidden_worth = weights.output.mT * output_worth[:, None] * (1 - decision.hidden * decision.hidden)
        fill_worth = weights.hidden[:, :, :_FILLS].mT @ hidden_worth
        fill_worth += weights.direct[:, :, :_FILLS].mT * output_worth[:, None]
        start_worth = wanted_worth - aim_worth + self.views.T @ fill_worth.reshape(len(self.views), -1)
        # An aim beyond a bound has no derivative, and would stay there. It gets a little of one that leads back.
        output_worth = output_worth + 0.1 * aim_worth * self.step_hm3 * (aim_worth * cut_hm3 > 0)
        return start_worth, output_worth, hidden_worth


def weight_gradient(decisions: list[Decision], output_worth: Floats, hidden_worth: Floats) -> Weights:
    """Summed over whole years of months, from a January."""
    features, hidden = np.array([each.features for each in decisions]), np.array([each.hidden for each in decisions])
    return Weights(
        hidden=(hidden_worth @ features.mT).sum(axis=0),
        hidden_bias=hidden_worth.sum(axis=(0, 3))[..., None],
        output=(output_worth[:, :, None] @ hidden.mT).sum(axis=0),
        direct=(output_worth[:, :, None] @ features.mT).sum(axis=0),
        by_month=output_worth.reshape(-1, 12, *output_worth.shape[1:]).sum(axis=(0, 3))[..., None],
    )


def signs_of(expected_anomaly: Array, running_anomaly: Array, calendar: Index) -> Floats:
    """What the policy knows apart from storage, by month, reservoir, sign and sequence."""
    angle = np.broadcast_to(2 * np.pi * calendar[:, None, None] / 12, expected_anomaly.shape)
    season = np.sin(angle), np.cos(angle), np.sin(2 * angle) / 2, np.cos(2 * angle) / 2
    return floats(np.stack([expected_anomaly, 2 * running_anomaly, *season], axis=2))
