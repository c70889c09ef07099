"""The grid's balances, stated once for the plan and for the dispatch of a known hydro generation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rtops.planning.solvers.builder import Builder
from rtops.planning.solvers.program import Number
from rtops.system.grid.window import GridWindow
from rtops.system.series import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Pools:
    """Plants whose energy is shared among the load blocks together: a subsystem's, or one plant that a group names."""

    of_plant: Index
    subsystem: Index

    @classmethod
    def of(cls, grid: GridWindow) -> Pools:
        alone = np.asarray(grid.groups.plant_factors.any(axis=0))
        keys = np.where(alone, len(grid.subsystems) + np.arange(len(alone)), grid.plant_subsystem)
        _, first_plant, of_plant = np.unique(keys, return_index=True, return_inverse=True)
        return cls(of_plant, grid.plant_subsystem[first_plant])

    @cached_property
    def members(self) -> Mask:
        """By plant and pool."""
        return np.asarray(self.of_plant[:, None] == np.arange(len(self.subsystem)))

    def total(self, by_plant: Array) -> Array:
        return by_plant @ self.members


@dataclass(frozen=True, eq=False)
class Network:
    """Columns and rows by month, block, and pool, thermal plant, line, subsystem or group. Deficit is by step too."""

    hydro_mw: Index
    thermal_mw: Index
    flow_mw: Index
    deficit_mw: Index
    curtailed_mw: Index
    surplus_mw: Index
    group_excess_mw: tuple[Index, Index]
    balance_rows: Index


def define_network(
    builder: Builder, grid: GridWindow, pools: Pools, most_hydro_mw: Array, scale_mw: float, weight: Array
) -> Network:
    """`weight` is what each month and block counts for in a violation. Nothing is charged here."""
    thermals, load_mw, weight = grid.thermals, grid.load_mw, weight[:, :, None]
    hydro = builder.variables("hydro", np.zeros((*load_mw.shape[:2], 1)), most_hydro_mw, _scale(most_hydro_mw, np.inf))
    thermal = builder.variables(
        "thermal", thermals.min_mw, thermals.max_mw, _scale(thermals.max_mw - thermals.min_mw, np.inf)
    )
    flow = builder.variables("flow", 0.0, grid.lines.max_mw, _scale(grid.lines.max_mw, 10 * scale_mw))
    curtailed = builder.variables(
        "curtailed", 0.0, grid.other_generation_mw, _scale(grid.other_generation_mw, scale_mw)
    )
    unwanted_mw = grid.by_subsystem(thermals.min_mw, thermals.subsystem) - load_mw
    surplus = builder.variables("surplus", 0.0, unwanted_mw, _scale(unwanted_mw, scale_mw), unwanted_mw > 0)
    step_mw = load_mw[..., None] * grid.deficit_share
    step_weight = weight[..., None] * grid.deficit_cost_per_mwh / max(grid.deficit_cost_per_mwh.max(), 1e-9)
    deficit = builder.slack("deficit", step_mw > 0, step_mw, _scale(step_mw, scale_mw), step_weight, weight[..., None])

    net_load_mw = load_mw - grid.other_generation_mw
    rows = builder.rows("load_balance", net_load_mw, net_load_mw)
    builder.add(rows[..., pools.subsystem], hydro)
    builder.add(rows[..., thermals.subsystem], thermal)
    builder.add(rows[..., grid.lines.sink], flow, 1 - grid.lines.loss_share)
    builder.add(rows[..., grid.lines.source], flow, -1.0)
    builder.add(rows[..., None], deficit)
    builder.add(rows, curtailed, -1.0)
    builder.add(rows, surplus, -1.0)

    groups = grid.groups
    sums = builder.rows(
        "group_limit", groups.min_mw, groups.max_mw, np.isfinite(groups.min_mw) | np.isfinite(groups.max_mw)
    )
    for factors, columns in _group_terms(grid, pools, hydro, thermal, flow):
        group, member = np.nonzero(factors)
        builder.add(sums[..., group], columns[..., member], factors[group, member])
    above, below = (
        builder.slack("group_limit", np.isfinite(bound), np.inf, scale_mw, weight, weight, side)
        for side, bound in (("above", groups.max_mw), ("below", groups.min_mw))
    )
    builder.add(sums, above, -1.0)
    builder.add(sums, below)
    return Network(hydro, thermal, flow, deficit, curtailed, surplus, (above, below), rows)


def money_terms(grid: GridWindow, network: Network, weight: Array) -> list[tuple[Index, Array]]:
    """Fuel and deficit, as columns and what a MW of each costs, times the `weight` of its month and block."""
    return [
        (network.thermal_mw, weight[:, :, None] * grid.thermals.cost_per_mwh),
        (network.deficit_mw, weight[:, :, None, None] * grid.deficit_cost_per_mwh),
    ]


def group_sums_mw(grid: GridWindow, pools: Pools, hydro_mw: Array, thermal_mw: Array, flow_mw: Array) -> Array:
    terms = _group_terms(grid, pools, hydro_mw, thermal_mw, flow_mw)
    return np.asarray(sum(values @ factors.T for factors, values in terms))


def _group_terms(grid: GridWindow, pools: Pools, hydro: Any, thermal: Any, flow: Any) -> list[tuple[Array, Any]]:
    groups = grid.groups
    return [(pools.total(groups.plant_factors), hydro), (groups.thermal_factors, thermal), (groups.line_factors, flow)]


def _scale(range_mw: Array, most_mw: Number) -> Array:
    return np.clip(range_mw, 1.0, np.fmax(most_mw, 1.0))
