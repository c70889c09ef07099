"""The hedge against droughts: the value of an area's stored energy, by stochastic dynamic programming.

The state is the stored energy and the wetness. Going back a month at a time from years past the horizon, water is
worth the price at which it will be used, on average over that month's inflows.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rtops.planning.hedging.equivalent import Area
from rtops.planning.hedging.wetness import Wetness
from rtops.planning.model.storage_worth import StorageWorth
from rtops.system.series import Array

TAIL_MONTHS = 60
_FILLS = np.linspace(0.0, 1.0, 33)
_WETNESSES = np.linspace(-3.0, 3.0, 11)  # in standard deviations. The middle one is today's expectation
_SHOCKS = ndtri((np.arange(8) + 0.5) / 8) / ndtri((np.arange(8) + 0.5) / 8).std()
_DRIEST_SHOCKS = 2
_FILLS_A_STEP = 2  # the plan sees the values in steps this wide
_MOST_RESERVE_WORTH = 0.6  # above a guide curve's price, and over any horizon too little to cut demand for
_BELOW_DEFICIT = 0.9  # water is never worth cutting load for


@dataclass(frozen=True, eq=False)
class EnergyValues:
    """What stored energy is worth, at the end of each month of `area`.

    With no `wetness` it is the worth to a plain plan, which takes the forecast as certain.
    """

    area: Area
    forecast_m3s: Array
    expected_mw: Array
    wetness: Wetness | None
    risk_aversion: float = 0.0

    def at(self, t: int, stored_mw_months: Array, wetness: Array) -> Array:
        """The worth in each scenario."""
        curves = self._by_wetness(self._worth[t], wetness)
        return _interpolated(stored_mw_months[:, None], np.broadcast_to(self._stored, curves.shape), curves)[:, 0]

    def wetness_paths(self, scenarios_m3s: Array) -> Array:
        """By scenario and month, as each month begins."""
        if not self.wetness:
            return np.zeros(scenarios_m3s.shape[:2])
        months = scenarios_m3s.shape[1]
        ratio = np.fmax(self.area.inflow_mw(scenarios_m3s), 1e-9) / np.fmax(self._median_mw[:months], 1e-9)
        return self.wetness.paths(np.clip(np.log(ratio) / self._spread[:months], -5.0, 5.0))

    def premiums(self, months: int, start_hm3: Array, sees_head: bool) -> StorageWorth:
        """What uncertainty adds, in each month, to the worth that a plan on the forecast would find by itself."""
        stored, premiums, middle = (
            self.area.stored_mw_months(start_hm3)[None],
            [],
            self._worth[:, len(self._states) // 2],
        )
        for t in range(months):
            stored = self._step(t, middle[t][None], self._forecast_mw[t, None], stored)[1][0]
            certain = self._step(t + 1, middle[t + 1][None], self._forecast_mw[t + 1, None], self._stored)[0][0]
            certain = self._capped(t, certain * self._growth / (1.0 if sees_head else 1 + self._head_gain), False)
            premium = np.fmax(self._capped(t, middle[t] - self._floor_price(t), False) - certain, 0.0)
            premiums.append(_falling(_in_steps(premium), float(stored[0]) / self.area.full_mw_months))
        premiums[-1] = np.zeros_like(premiums[-1])  # the ending's worth has it
        return self._storage_worth(np.array(premiums))

    def reserve(self, months: int) -> StorageWorth:
        """The worth itself, in each month. It stands against a guide curve, whose price is also paid month by month."""
        by_month = self._worth[:months, len(self._states) // 2]
        worth = np.array([np.minimum.accumulate(_in_steps(each)) for each in by_month])
        return self._storage_worth(np.fmin(worth, _MOST_RESERVE_WORTH))

    def ending(self, months: int) -> StorageWorth:
        worth = self._worth[months - 1, len(self._states) // 2] - self._floor_price(months - 1)
        return self._storage_worth(np.minimum.accumulate(_in_steps(worth))[None])

    def _storage_worth(self, worth: Array) -> StorageWorth:
        edges = np.broadcast_to(self._stored[_FILLS_A_STEP:-1:_FILLS_A_STEP], (len(worth), 1, worth.shape[1] - 1))
        return StorageWorth(self.area.mw_months_per_hm3[None], edges, np.where(worth > 1e-4, worth, 0.0)[:, None])

    @cached_property
    def _worth(self) -> Array:
        """By month, wetness and fill."""
        wetness, states, months = self.wetness, self._states, len(self._months)
        shocks = _SHOCKS * wetness.shock_size if wetness else np.zeros(1)
        # CVaR: the driest quarter of the outcomes counts for more.
        weights = 1 + self.risk_aversion * (np.arange(len(shocks)) < _DRIEST_SHOCKS)
        anomaly = (states[:, None] + shocks).ravel()
        following = (wetness.decay * states[:, None] + wetness.carry * shocks).ravel() if wetness else anomaly
        worth = np.zeros((months, len(states), len(_FILLS)))
        for t in range(months - 1, 0, -1):
            inflow_mw = self._median_mw[t] * np.exp(self._spread[t] * anomaly)
            price = self._step(t, self._by_wetness(worth[t], following), inflow_mw, self._stored)[0]
            mean_price = np.average(price.reshape(len(states), len(shocks), -1), axis=1, weights=weights)
            worth[t - 1] = self._capped(t - 1, self._growth * mean_price, True)
        return worth

    def _step(self, t: int, ending_worth: Array, inflow_mw: Array, start: Array) -> tuple[Array, Array]:
        """The price of energy in month t and the energy left, by outcome and start. Each outcome has its own worth."""
        area, month = self.area, self._months[t]
        hydro_mw, price = area.hydro_mw[month], area.price[month]
        least_mw, most_mw = (bound[month] for bound in self._generation_range_mw)
        least_mw = np.fmin(least_mw * inflow_mw / max(self._median_mw[t], 1e-9), inflow_mw)[:, None]
        wanted_mw = np.interp(ending_worth, price[::-1] + 1e-9 * np.arange(len(price)), hydro_mw[::-1])
        ending = np.fmin(self._stored, self._ceiling[month])
        needed = ending + np.clip(wanted_mw, least_mw, np.fmax(most_mw, least_mw))
        water = start + self._head_gain * (start - 0.65 * area.full_mw_months) + inflow_mw[:, None]

        def price_of(generation_mw: Array) -> Array:
            return np.asarray(np.interp(generation_mw, hydro_mw, price) * (generation_mw <= most_mw))

        between = _interpolated(water, needed, ending_worth)
        found = np.fmin(np.fmax(between, price_of(water)), price_of(water - ending[-1]))
        return found, _interpolated(water, needed, np.broadcast_to(ending, needed.shape))

    def _by_wetness(self, worth: Array, wetness: Array) -> Array:
        place = np.interp(wetness, self._states, np.arange(len(self._states)))
        low = place.astype(int)
        high, share = np.minimum(low + 1, len(worth) - 1), (place - low)[:, None]
        return np.asarray((1 - share) * worth[low] + share * worth[high])

    def _capped(self, t: int, worth: Array, with_floor: bool) -> Array:
        most = _BELOW_DEFICIT * self.area.price[self._months[t], 0]
        return np.asarray(np.fmin(worth, most) + (self._floor_price(t) if with_floor else 0.0))

    def _floor_price(self, t: int) -> Array:
        """The plan has this as a limit of its own."""
        return np.asarray(self.area.least_price * (self.area.least_pct[self._months[t]] > 100 * _FILLS))

    @cached_property
    def _months(self) -> list[int]:
        """For each month, the area's month that stands for it. Past its last, the last twelve repeat."""
        known = len(self.expected_mw)
        return [*range(known), *(known - 12 + k % 12 for k in range(TAIL_MONTHS))]

    @cached_property
    def _calendar(self) -> list[int]:
        return [self.area.inputs.window.months[month].number - 1 for month in self._months]

    @cached_property
    def _spread(self) -> Array:
        return self.wetness.spread[self._calendar] if self.wetness else np.zeros(len(self._months))

    @cached_property
    def _median_mw(self) -> Array:
        """Such that the mean is what the scenarios expect. Past them, what is left of today's anomaly fades."""
        if not self.wetness:
            return self._forecast_mw
        known, usual_mw = len(self.expected_mw), self.wetness.mean_mw[self._calendar]
        ratio = self.expected_mw[-12:].sum() / max(usual_mw[known - 12 : known].sum(), 1e-9)
        tail_mw = usual_mw[known:] * ratio ** (self.wetness.decay ** np.arange(6, TAIL_MONTHS + 6))
        variance = self._spread**2 * self.wetness.variance_ahead(len(self._months))
        return np.asarray(np.concatenate([self.expected_mw, tail_mw]) * np.exp(-variance / 2))

    @cached_property
    def _forecast_mw(self) -> Array:
        return self.area.inflow_mw(self.forecast_m3s)[self._months]

    @cached_property
    def _generation_range_mw(self) -> tuple[Array, Array]:
        return self.area.generation_range_mw(self.forecast_m3s)

    @cached_property
    def _states(self) -> Array:
        return _WETNESSES * max(self.wetness.size, 1e-6) if self.wetness else np.zeros(1)

    @cached_property
    def _stored(self) -> Array:
        return _FILLS * self.area.full_mw_months

    @cached_property
    def _ceiling(self) -> Array:
        return self.area.stored_mw_months(self.area.inputs.window.ceiling_hm3)

    @cached_property
    def _head_gain(self) -> float:
        return self.area.head_gain

    @cached_property
    def _growth(self) -> float:
        """From next month's price to this month's worth: the gain in head, less the discount."""
        return float((1 + self._head_gain) * self.area.inputs.discount[1, 0])


def _interpolated(at: Array, xs: Array, ys: Array) -> Array:
    """Linear interpolation in each row, flat beyond its ends. The rows are laid end to end, to do all in one call."""
    at = np.clip(at, xs[:, :1], xs[:, -1:])
    shift = (1 + xs.max() - xs.min()) * np.arange(len(xs))[:, None]
    return np.asarray(np.interp(at + shift, (xs + shift).ravel(), ys.ravel()))


def _in_steps(by_fill: Array) -> Array:
    return np.asarray(((by_fill[:-1] + by_fill[1:]) / 2).reshape(-1, _FILLS_A_STEP).mean(axis=1))


def _falling(steps: Array, fill: float) -> Array:
    """A solver needs a worth that falls with storage. This one is exact at the fill that the plan should have."""
    k = min(max(int(fill * len(steps)), 0), len(steps) - 1)
    return np.concatenate([np.maximum.accumulate(steps[k::-1])[:0:-1], np.minimum.accumulate(steps[k:])])
