"""A quick model of the rivers, with derivatives, on which a release policy is trained.

Arrays have months first, then reservoirs or plants, then inflow sequences. Storage is useful storage in hm³, and a
flow is hm³ in the month. Single precision is enough, and twice as fast.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.physics import polynomial
from rtops.system.series import Array, Index
from rtops.system.simulation import full_power_m3s
from rtops.system.window import Window

Floats = NDArray[Any]
_FITTED_SHARES = np.linspace(0.0, 1.0, 9)
_TAILRACE_RANGE = 3.0  # times the turbines' flow: the level is held flat beyond it


def floats(values: Any) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class RiverModel:
    """`reservoirs` are positions in the cascade, in `tiers` from the top down: none feeds another of its tier."""

    window: Window
    reservoirs: Index
    tiers: list[slice]
    feeds: Floats  # by plant and reservoir: 1 where the reservoir is at or above the plant
    useful_hm3: Floats
    floor_hm3: Floats
    ceiling_hm3: Floats
    least_release_hm3: Floats
    most_release_hm3: Floats
    full_power_release_hm3: tuple[Floats, Floats]  # a line in storage, since a higher head needs less water

    @classmethod
    def of(cls, window: Window) -> RiverModel:
        cascade, to_hm3 = window.cascade, window.hm3_per_m3s
        feeds = cascade.sum_above(np.eye(len(cascade))).T
        reservoirs_below = cascade.sum_below(cascade.has_reservoir.astype(float))
        reservoirs = np.array([i for i in np.argsort(-reservoirs_below, kind="stable") if cascade.has_reservoir[i]])
        edges = [0, *(np.flatnonzero(np.diff(reservoirs_below[reservoirs])) + 1).tolist(), len(reservoirs)]
        empty_hm3, turbine_m3s = cascade.column("min_storage_hm3"), window.max_turbine_m3s
        half_m3s, full_m3s = (
            np.where(turbine_m3s > 0, np.fmin(full_power_m3s(window, cascade.storage_hm3(np.array(pct))), 1e6), 1e6)
            for pct in (60.0, 100.0)
        )
        slope = (full_m3s - half_m3s) / np.fmax(0.4 * cascade.useful_storage_hm3, 1e-9)
        most_m3s = np.fmin(np.where(turbine_m3s > 0, turbine_m3s, np.inf), window.max_outflow_m3s)

        def of_reservoirs(values: Array) -> Floats:
            return floats(values[..., reservoirs, None])

        return cls(
            window=window,
            reservoirs=reservoirs,
            tiers=[slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)],
            feeds=floats(feeds[:, reservoirs]),
            useful_hm3=of_reservoirs(cascade.useful_storage_hm3),
            floor_hm3=of_reservoirs(np.fmin(window.floor_hm3, window.ceiling_hm3) - empty_hm3),
            ceiling_hm3=of_reservoirs(window.ceiling_hm3 - empty_hm3),
            least_release_hm3=of_reservoirs(window.min_outflow_m3s * to_hm3),
            most_release_hm3=of_reservoirs(np.fmax(most_m3s, window.min_outflow_m3s) * to_hm3),
            full_power_release_hm3=(
                of_reservoirs((full_m3s - slope * cascade.useful_storage_hm3) * to_hm3),
                of_reservoirs(slope * to_hm3),
            ),
        )

    @cached_property
    def at_or_above(self) -> Floats:
        """By reservoir and reservoir."""
        return floats(self.feeds[self.reservoirs])

    @cached_property
    def above(self) -> Floats:
        return floats(self.at_or_above - np.eye(len(self.reservoirs)))

    @property
    def constants(self) -> list[Any]:
        """All that its figures depend on."""
        bounds = self.floor_hm3, self.ceiling_hm3, self.least_release_hm3, self.most_release_hm3
        losses_hm3 = self.net_flow_hm3(np.zeros((*self.window.shape, 1)))
        return [
            self.feeds,
            self.useful_hm3,
            *bounds,
            *self.full_power_release_hm3,
            losses_hm3,
            *self._power_constants,
            self.window.ending_share,
        ]

    def net_flow_hm3(self, natural_m3s: Array) -> Floats:
        """Natural flows, less all that is withdrawn and that evaporates above. Months past the window repeat it."""
        window, cascade = self.window, self.window.cascade
        evaporation_hm3 = window.physics.evaporation_hm3(cascade.storage_hm3(np.array(65.0)))
        loss_hm3 = cascade.sum_above(window.withdrawal_m3s * window.hm3_per_m3s + evaporation_hm3)
        months = np.arange(len(natural_m3s)) % len(window.months)
        return floats(natural_m3s * window.hm3_per_m3s[months, :, None] - loss_hm3[months, :, None])

    def useful_release_hm3(self, month: int, storage_hm3: Floats) -> Floats:
        """The most that is released by choice: what the turbines take, or the minimum outflow."""
        base_hm3, slope = self.full_power_release_hm3
        most_hm3 = np.minimum(base_hm3[month] + slope[month] * storage_hm3, self.most_release_hm3[month])
        return np.asarray(np.maximum(most_hm3, self.least_release_hm3[month]))

    def route(self, month: int, start_hm3: Floats, flow_hm3: Floats, release_hm3: Floats) -> tuple[Floats, Floats]:
        """Ending storage, and where it is strictly within its bounds. A release gives way at either bound."""
        wanted_hm3, change_hm3 = start_hm3 + flow_hm3 - release_hm3, np.zeros_like(start_hm3)
        floor_hm3, ceiling_hm3 = np.minimum(self.floor_hm3[month], start_hm3), self.ceiling_hm3[month]
        for tier in self.tiers:
            if tier.start:
                wanted_hm3[tier] -= self.above[tier] @ change_hm3
            change_hm3[tier] = np.minimum(np.maximum(wanted_hm3[tier], floor_hm3[tier]), ceiling_hm3[tier])
            change_hm3[tier] -= start_hm3[tier]
        return start_hm3 + change_hm3, (wanted_hm3 > floor_hm3) & (wanted_hm3 < ceiling_hm3)

    def route_backward(self, end_worth: Floats, is_inside: Floats) -> tuple[Floats, Floats]:
        """From what a hm³ of ending storage is worth, what one of starting storage and one of release are worth."""
        kept_worth = np.zeros_like(end_worth)
        for tier in reversed(self.tiers):
            kept_worth[tier] = (end_worth[tier] - self.above.T[tier] @ kept_worth) * is_inside[tier]
        return self.at_or_above.T @ kept_worth, -kept_worth

    def energy_slopes(self, storage_hm3: Floats, flow_hm3: Floats) -> tuple[Floats, Floats, Floats]:
        """MW-months by month and sequence, and their derivatives by each month's starting and ending storage.

        The window is a year, and `storage_hm3` has the start and the month ends of whole years.
        """
        start_hm3, end_hm3 = (part.reshape(-1, 12, *part.shape[1:]) for part in (storage_hm3[:-1], storage_hm3[1:]))
        outflow_hm3 = flow_hm3.reshape(-1, 12, *flow_hm3.shape[1:]) - self.feeds @ (end_hm3 - start_hm3)
        turbine_hm3, capacity, per_metre, base_m, tailrace, forebay = self._power_constants
        share = self.window.ending_share
        fill = (start_hm3 + share * (end_hm3 - start_hm3)) / self.useful_hm3
        tail_hm3 = np.minimum(outflow_hm3, _TAILRACE_RANGE * turbine_hm3)
        head_m = base_m - tail_hm3 * polynomial(tailrace, tail_hm3)
        head_m[:, :, self.reservoirs] += fill * polynomial(forebay, fill)
        turbined_hm3 = np.minimum(outflow_hm3, turbine_hm3)
        energy = per_metre * head_m * turbined_hm3
        per_metre = per_metre * (energy < capacity)
        tail_slope = (tailrace[0] + 2 * tailrace[1] * tail_hm3) * (outflow_hm3 == tail_hm3)
        by_flow = self.feeds.T @ (per_metre * (head_m * (outflow_hm3 < turbine_hm3) - turbined_hm3 * tail_slope))
        forebay_slope = (forebay[0] + 2 * forebay[1] * fill) / self.useful_hm3
        by_head = (per_metre * turbined_hm3)[:, :, self.reservoirs] * forebay_slope
        shape = storage_hm3[1:].shape
        total = np.minimum(energy, capacity).sum(axis=2).reshape(shape[0], -1)
        return total, ((1 - share) * by_head + by_flow).reshape(shape), (share * by_head - by_flow).reshape(shape)

    @cached_property
    def _power_constants(self) -> tuple[Floats, Floats, Floats, Floats, tuple[Floats, ...], tuple[Floats, ...]]:
        """Head is taken as a parabola in storage less one in outflow, both fitted to the exact physics."""
        window, physics, cascade = self.window, self.window.physics, self.window.cascade
        shares, to_hm3 = _FITTED_SHARES[:, None, None], window.hm3_per_m3s
        empty_hm3, range_m3s = cascade.column("min_storage_hm3"), _TAILRACE_RANGE * window.max_turbine_m3s
        none_m3s = np.zeros(window.shape)
        turbined_m3s = np.fmin(shares * range_m3s, window.max_turbine_m3s)
        by_flow = physics.head_m(empty_hm3, turbined_m3s, shares * range_m3s - turbined_m3s)
        by_fill = physics.head_m(empty_hm3 + shares * cascade.useful_storage_hm3, none_m3s, none_m3s)
        tail, fore = (
            np.polynomial.polynomial.polyfit(_FITTED_SHARES, heads.reshape(len(shares), -1), 2).reshape(3, 12, -1)
            for heads in (by_flow, by_fill)
        )
        range_hm3, weight = np.fmax(range_m3s * to_hm3, 1e-3), window.hours[:, None] / MEAN_MONTH_HOURS

        def column(values: Array) -> Floats:
            return floats(values[..., None])

        return (
            column(window.max_turbine_m3s * to_hm3),
            column(window.capacity_mw * weight),
            column(physics.productivity_mw_per_m3s_m * weight / to_hm3),
            column(tail[0] + fore[0] - by_fill[0]),
            (column(-tail[1] / range_hm3), column(-tail[2] / range_hm3**2)),
            (column(fore[1][:, self.reservoirs]), column(fore[2][:, self.reservoirs])),
        )
