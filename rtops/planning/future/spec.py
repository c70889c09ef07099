"""What a year's future costs are learned from, and the form in which they are stored."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtops.planning.future.future_cost import FutureCost, RiskMeasure
from rtops.planning.future.inflow_process import InflowProcess
from rtops.planning.future.stage import OperatingPoint, StageModel
from rtops.planning.model.inputs import PlanInputs
from rtops.system.months import Month
from rtops.system.series import Array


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

    @cached_property
    def calendar(self) -> list[int]:
        return [month.number - 1 for month in self.year.window.months]

    def model(self, policy: TrainedPolicy) -> StageModel:
        point = OperatingPoint(policy.storage_hm3[self.calendar], policy.turbined_m3s[self.calendar])
        return StageModel(self.year, point)

    def ending_cost(self, future: FutureCost) -> FutureCost:
        """A stored future cost as the month before pays it: in the units of the model, and discounted."""
        discount = self.year.grid.discount_per_month if "cost" in self.year.shares else 1.0
        return future.times(discount * self.year.cost_per_money)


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
