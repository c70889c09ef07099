"""The future-cost function, and the measure of risk that it is learned under."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.system.series import Array


@dataclass(frozen=True, eq=False)
class FutureCost:
    """The highest of some planes, or *cuts*, in the reservoirs' useful storage and the inflow process's state.

    Both arrays are by cut. The state begins with a 1, so `per_state` holds the intercept too.
    """

    per_hm3: Array
    per_state: Array

    def by_cut(self, useful_hm3: Array, state: Array) -> Array:
        return useful_hm3 @ self.per_hm3.T + state @ self.per_state.T

    def at(self, useful_hm3: Array, state: Array) -> Array:
        return np.asarray(self.by_cut(useful_hm3, state).max(axis=-1))

    def times(self, factor: float) -> FutureCost:
        return FutureCost(factor * self.per_hm3, factor * self.per_state)


@dataclass(frozen=True)
class RiskMeasure:
    """(1 − λ) × the mean + λ × CVaR, where CVaR is the mean of the dearest share α of the outcomes."""

    alpha: float
    weight: float  # λ

    @classmethod
    def of_aversion(cls, risk_aversion: float) -> RiskMeasure:
        """The dearest quarter of the outcomes weighs 1 + `risk_aversion` times as much as the others."""
        return cls(0.25, risk_aversion / (4 + risk_aversion))

    def weights(self, costs: Array) -> Array:
        """Of equally likely outcomes, along the last axis."""
        count = costs.shape[-1]
        dearer = np.argsort(np.argsort(-costs, axis=-1, kind="stable"), axis=-1)
        share_in_tail = np.clip(self.alpha * count - dearer, 0.0, 1.0)
        return np.asarray((1 - self.weight + self.weight * share_in_tail / self.alpha) / count)
