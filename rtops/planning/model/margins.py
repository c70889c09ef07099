"""How far an operation is from each limit: the source of both its violations and what binds it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.model.problem import Problem
from rtops.system import shortfall
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.simulation import Operation

TOLERANCE = 0.005  # in the limit's own unit: less would print as 0.00
_BINDING_SHARE = 1e-3  # of the range: an interior-point method stops just short of a bound


@dataclass(frozen=True)
class Violation:
    """A limit that the plan breaks. `plant` is None for one on the whole system."""

    kind: str
    month: Month
    plant: str | None
    amount: float
    unit: str


@dataclass(frozen=True, eq=False)
class Margin:
    """The room left, by month and plant (one column for the system). Negative is a breach."""

    kind: str
    unit: str
    room: Array
    system: bool = False

    @property
    def breach(self) -> Array:
        return np.where(self.room < -TOLERANCE, -self.room, 0.0)


def margins_of(problem: Problem, operation: Operation) -> list[Margin]:
    """Every limit that may bend, in an order that does not depend on the operation."""
    inputs, window = problem.inputs, problem.inputs.window
    end_hm3, outflow_m3s = operation.storage_end_hm3, operation.outflow_m3s
    forgone_m3s = np.clip(window.withdrawal_m3s, 0.0, operation.missing_m3s)
    unmet_mw = shortfall.unmet_mw(inputs.demand["demand_mw"], operation.generation_mw.sum(axis=1))
    miss_hm3 = problem.horizon_end.miss_hm3(inputs, end_hm3[-1])
    found = [
        Margin("missing_water", "m3/s", forgone_m3s - operation.missing_m3s),
        Margin("withdrawal", "m3/s", -forgone_m3s),
        Margin("flood_control", "hm3", window.flood_control_hm3 - end_hm3),
        Margin("min_storage", "hm3", end_hm3 - window.floor_hm3),
        Margin("drawdown", "hm3", window.max_drawdown_hm3 - operation.storage_start_hm3 + end_hm3),
        Margin("min_outflow", "m3/s", outflow_m3s - window.min_outflow_m3s),
        Margin("max_outflow", "m3/s", window.max_outflow_m3s - outflow_m3s),
        Margin("min_turbine", "m3/s", operation.turbined_m3s - window.min_turbine_m3s),
        Margin("demand", "MW", -unmet_mw[:, None], system=True),
        Margin("terminal_storage", "hm3", _in_last_month(len(window.months), -miss_hm3)),
    ]
    for name, held in inputs.settings.hold.items():
        objective = problem.objectives[name]
        room = (objective.value(inputs, operation) - held) * (1 if objective.maximise else -1)
        found.append(Margin(f"held_{name}", objective.unit, _in_last_month(len(window.months), np.array([room])), True))
    return found


def violations_of(problem: Problem, margins: list[Margin]) -> tuple[Violation, ...]:
    window, cascade, start_hm3 = problem.inputs.window, problem.inputs.window.cascade, problem.inputs.start_hm3
    outside_hm3 = np.fmax(start_hm3 - cascade.column("max_storage_hm3"), cascade.column("min_storage_hm3") - start_hm3)
    found = [
        Violation("starting_storage", window.months[0] - 1, cascade.ids[i], float(outside_hm3[i]), "hm3")
        for i in np.flatnonzero(outside_hm3 > TOLERANCE)
    ]
    for margin in margins:
        found += [
            Violation(
                margin.kind,
                window.months[t],
                None if margin.system else cascade.ids[i],
                float(-margin.room[t, i]),
                margin.unit,
            )
            for t, i in np.argwhere(margin.breach > 0)
        ]
    return tuple(sorted(found, key=lambda violation: violation.month))


def binding_limits(problem: Problem, operation: Operation, margins: list[Margin]) -> list[list[list[str]]]:
    """For each plant and month, the limits that the plan sits on or breaks."""
    window, cascade, v = problem.inputs.window, problem.inputs.window.cascade, problem.variables
    room = {margin.kind: margin.room for margin in margins}
    near_hm3, near_m3s = _BINDING_SHARE * v.storage_scale_hm3, _BINDING_SHARE * v.flow_scale_m3s
    stores, runs = cascade.has_reservoir, window.max_turbine_m3s > 0
    on_limit = {
        "flood_control": stores & (room["flood_control"] < near_hm3),
        "max_storage": stores & (cascade.column("max_storage_hm3") - operation.storage_end_hm3 < near_hm3),
        "min_storage": stores & (room["min_storage"] < near_hm3),
        "drawdown": room["drawdown"] < near_hm3,
        "min_outflow": room["min_outflow"] < near_m3s,
        "max_outflow": room["max_outflow"] < near_m3s,
        "min_turbine": (window.min_turbine_m3s > 0) & (room["min_turbine"] < near_m3s),
        "max_turbine": runs & (window.max_turbine_m3s - operation.turbined_m3s < near_m3s),
        "capacity": runs & (operation.generation_mw > (1 - _BINDING_SHARE) * window.capacity_mw),
    }
    names: list[list[list[str]]] = [[[] for _ in window.months] for _ in cascade.ids]
    for kind, where in on_limit.items():
        for t, i in np.argwhere(where).tolist():
            names[i][t].append(kind)
    return names


def _in_last_month(months: int, room: Array) -> Array:
    return np.vstack([np.zeros((months - 1, len(room))), room])
