"""How far an operation is from each limit: the source of both its violations and what binds it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rtops.planning.model.horizon import StorageTarget
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.problem import Problem
from rtops.system import shortfall
from rtops.system.grid.dispatch import Dispatch
from rtops.system.grid.window import GridWindow
from rtops.system.months import Month
from rtops.system.river.simulation import Operation
from rtops.system.series import Array
from rtops.system.window import Window

TOLERANCE = 0.005  # in the limit's own unit: less would print as 0.00
_CURVED_SHARE = 1e-4  # of a limit on power: a large NLP stops when it meets its curved rows about this closely
BINDING_SHARE = 1e-3  # of the range: an interior-point method stops just short of a bound


@dataclass(frozen=True)
class Violation:
    """A limit that the plan breaks. One that is not at a plant may be at a subsystem, a group or a region."""

    kind: str
    month: Month
    plant: str | None
    amount: float
    unit: str
    subsystem: str | None = None
    group: str | None = None
    region: str | None = None
    unavoidable: bool = False

    def to_dict(self) -> dict[str, Any]:
        if_set = {
            key: value for key in ("subsystem", "group", "region", "unavoidable") if (value := getattr(self, key))
        }
        return {
            "kind": self.kind,
            "month": str(self.month),
            "plant": self.plant,
            "amount": self.amount,
            "unit": self.unit,
        } | if_set


@dataclass(frozen=True, eq=False)
class Margin:
    """The room left, by month and place. Negative is a breach. The whole system is one column."""

    kind: str
    unit: str
    room: Array
    place: Literal["plant", "system", "subsystem", "group", "region"] = "plant"
    tolerance: Array | float = TOLERANCE

    @property
    def breach(self) -> Array:
        return np.where(self.room < -self.tolerance, -self.room, 0.0)


def period_margins(inputs: PlanInputs, operation: Operation) -> list[Margin]:
    """The limits of each period that may bend, in an order that does not depend on the operation."""
    window, end_hm3, outflow_m3s = inputs.window, operation.storage_end_hm3, operation.outflow_m3s
    forgone_m3s = np.clip(window.withdrawal_m3s, 0.0, operation.missing_m3s)
    unmet_mw = shortfall.unmet_mw(inputs.demand["demand_mw"], operation.net_mw)
    least_mw, tolerance_mw = window.min_generation_mw, np.fmax(TOLERANCE, _CURVED_SHARE * window.min_generation_mw)
    found = [
        Margin("missing_water", "m3/s", forgone_m3s - operation.missing_m3s),
        Margin("canal_level", "m", -_canal_gaps_m(window, end_hm3)),
        Margin("withdrawal", "m3/s", -forgone_m3s),
        Margin("flood_control", "hm3", window.flood_control_hm3 - end_hm3),
        Margin("min_storage", "hm3", end_hm3 - window.floor_hm3),
        Margin("drawdown", "hm3", window.max_drawdown_hm3 - operation.storage_start_hm3 + end_hm3),
        Margin("min_outflow", "m3/s", outflow_m3s - window.min_outflow_m3s),
        Margin("max_outflow", "m3/s", window.max_outflow_m3s - outflow_m3s),
        Margin("outflow_change", "m3/s", window.max_outflow_change_m3s - _outflow_change_m3s(inputs, outflow_m3s)),
        Margin("min_turbine", "m3/s", operation.turbined_m3s - window.min_turbine_m3s),
        Margin("min_generation", "MW", operation.generation_mw - least_mw, tolerance=tolerance_mw),
        Margin("demand", "MW", -unmet_mw[:, None], "system"),
    ]
    if window.grid and operation.dispatch:
        found += _grid_margins(inputs, window.grid, operation.dispatch, end_hm3)
    return found


def _canal_gaps_m(window: Window, end_hm3: Array) -> Array:
    """At the first lake of each canal."""
    gaps_m = np.zeros_like(end_hm3)
    for first, second, _, _ in window.cascade.canals:
        level_m = window.physics.forebay_m(end_hm3)
        gaps_m[:, first] = np.fmax(gaps_m[:, first], np.abs(level_m[:, first] - level_m[:, second]))
    return gaps_m


def _outflow_change_m3s(inputs: PlanInputs, outflow_m3s: Array) -> Array:
    """The rows of a window with one period are its outcomes."""
    before_m3s = inputs.outflow_before_m3s + np.zeros_like(outflow_m3s)
    if len(inputs.window.months) > 1:
        before_m3s[1:] = outflow_m3s[:-1]
    return np.nan_to_num(np.abs(outflow_m3s - before_m3s))


def margins_of(problem: Problem, operation: Operation) -> list[Margin]:
    """The same, and the limits of the whole horizon."""
    inputs, window = problem.inputs, problem.inputs.window
    found = period_margins(inputs, operation)
    if isinstance(problem.horizon_end, StorageTarget):
        miss_hm3 = np.abs(operation.storage_end_hm3[-1] - problem.horizon_end.target_hm3) * window.cascade.has_reservoir
        found.append(Margin("terminal_storage", "hm3", _in_last_month(len(window.months), -miss_hm3)))
    for name, held in inputs.settings.hold.items():
        objective = problem.objectives[name]
        room = (objective.value(inputs, operation) - held) * (1 if objective.maximise else -1)
        found.append(
            Margin(f"held_{name}", objective.unit, _in_last_month(len(window.months), np.array([room])), "system")
        )
    return found


def _grid_margins(inputs: PlanInputs, grid: GridWindow, dispatch: Dispatch, end_hm3: Array) -> list[Margin]:
    """A deficit is the month's average, and a group's breach that of its worst block."""
    groups, stored = grid.groups, inputs.stored_energy
    group_room_mw = np.fmin(groups.max_mw - dispatch.group_mw, dispatch.group_mw - groups.min_mw)
    members = np.array([stored.plants_of(region) for region in grid.regions]).reshape(-1, len(end_hm3[0])).T
    least = grid.min_stored_energy_pct / 100 * (stored.max_mw_months() @ members)
    return [
        Margin("surplus", "MW", -grid.monthly(dispatch.surplus_mw), "subsystem"),
        Margin("group_limit", "MW", group_room_mw.min(axis=1), "group"),
        Margin("demand", "MW", -grid.monthly(dispatch.deficit_mw), "subsystem"),
        Margin("min_stored_energy", "MW-months", stored.mw_months(end_hm3) @ members - least, "region"),
    ]


def _is_unavoidable(problem: Problem, operation: Operation, kind: str, t: int, i: int) -> bool:
    """An unregulated plant's flow is the river's, unless a transfer at or above it could carry more or less."""
    cascade = problem.inputs.window.cascade
    if cascade.is_regulated[i]:
        return False
    for source, sink, flow_m3s in zip(*cascade.transfer_arcs, operation.transfer_m3s[t], strict=True):
        # What only makes up the losses at the sink cannot be kept back.
        has_say = min(flow_m3s, operation.outflow_m3s[t, sink]) > TOLERANCE or kind in ("max_outflow", "outflow_change")
        if i in cascade.river_below(sink) or (i in cascade.river_below(source) and has_say):
            return False
    if kind in ("min_turbine", "min_generation"):
        return bool(operation.spill_m3s[t, i] < TOLERANCE)
    return kind in ("min_outflow", "max_outflow", "outflow_change", "withdrawal", "missing_water")


def violations_of(problem: Problem, operation: Operation, margins: list[Margin]) -> tuple[Violation, ...]:
    window, cascade, start_hm3 = problem.inputs.window, problem.inputs.window.cascade, problem.inputs.start_hm3
    outside_hm3 = np.fmax(start_hm3 - cascade.column("max_storage_hm3"), cascade.column("min_storage_hm3") - start_hm3)
    found = [
        Violation("starting_storage", window.months[0] - 1, cascade.ids[i], float(outside_hm3[i]), "hm3")
        for i in np.flatnonzero(outside_hm3 > TOLERANCE)
    ]
    ids: dict[str, tuple[str, ...]] = {"plant": cascade.ids}
    if grid := window.grid:
        ids |= {"subsystem": grid.subsystems, "group": grid.groups.ids, "region": grid.regions}
    for margin in margins:
        for t, k in np.argwhere(margin.breach > 0):
            place: dict[str, Any] = {"plant": None}
            if margin.place != "system":
                place[margin.place] = ids[margin.place][k]
            if margin.place == "plant":
                place["unavoidable"] = _is_unavoidable(problem, operation, margin.kind, t, k)
            found.append(
                Violation(margin.kind, window.months[t], amount=float(-margin.room[t, k]), unit=margin.unit, **place)
            )
    return tuple(sorted(found, key=lambda violation: violation.month))


def binding_limits(problem: Problem, operation: Operation, margins: list[Margin]) -> list[list[list[str]]]:
    """For each plant and month, the limits that the plan sits on or breaks."""
    window, cascade, v = problem.inputs.window, problem.inputs.window.cascade, problem.variables
    room = {margin.kind: margin.room for margin in margins}
    near_hm3, near_m3s = BINDING_SHARE * v.storage_scale_hm3, BINDING_SHARE * v.flow_scale_m3s
    stores, runs = cascade.has_reservoir, window.max_turbine_m3s > 0
    most_m3s = np.fmin(window.max_turbine_m3s, window.physics.turbine_limit_at_m3s(operation.head_m))
    on_limit = {
        "flood_control": stores & (room["flood_control"] < near_hm3),
        "max_storage": stores & (cascade.column("max_storage_hm3") - operation.storage_end_hm3 < near_hm3),
        "min_storage": stores & (room["min_storage"] < near_hm3),
        "drawdown": room["drawdown"] < near_hm3,
        "min_outflow": room["min_outflow"] < near_m3s,
        "max_outflow": room["max_outflow"] < near_m3s,
        "outflow_change": room["outflow_change"] < near_m3s,
        "min_turbine": (window.min_turbine_m3s > 0) & (room["min_turbine"] < near_m3s),
        "min_generation": (window.min_generation_mw > 0)
        & (room["min_generation"] < BINDING_SHARE * window.capacity_mw),
        "max_turbine": runs & (most_m3s - operation.turbined_m3s < near_m3s),
        "capacity": runs & (operation.generation_mw > (1 - BINDING_SHARE) * window.capacity_mw),
    }
    if window.grid and window.grid.groups.ids:
        binds = room["group_limit"] < BINDING_SHARE * problem.inputs.system_mw / len(cascade)
        on_limit["group_limit"] = binds @ (window.grid.groups.plant_factors != 0)
    names: list[list[list[str]]] = [[[] for _ in window.months] for _ in cascade.ids]
    for kind, where in on_limit.items():
        for t, i in np.argwhere(where).tolist():
            names[i][t].append(kind)
    return names


def _in_last_month(months: int, room: Array) -> Array:
    return np.vstack([np.zeros((months - 1, len(room))), room])
