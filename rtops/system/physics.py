"""Head, productivity, generation and evaporation (equations 15-17), written once for NumPy and CasADi.

`xp` is the module that supplies `fmin` and `fmax`. Variables stand to the left of constants so that CasADi's
operators are the ones used.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.series import Array
from rtops.system.tailrace import NO_LIMIT_M3S, rising_stretches_m3s

# Of the flow at a corner of a tailrace curve: how far to either side it is rounded. A judgement: wide enough for
# Newton's method, and narrow enough to leave the level almost as it was.
CORNER_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Physics:
    """The constants of the head equations, by month and plant. A tuple is a polynomial or a list of stretches."""

    forebay_curve: tuple[Array, ...]
    tailrace_curve: tuple[Array, ...]
    rise_from_m3s: tuple[Array, ...]
    rise_to_m3s: tuple[Array, ...]
    tailrace_base_m: Array
    spill_influence: Array
    head_kept: Array
    head_loss_m: Array
    productivity_mw_per_m3s_m: Array
    area_curve: tuple[Array, ...]
    evaporation_mm: Array

    def mapped(self, change: Callable[[Array], Any]) -> Physics:
        """The same constants with each array changed: cut to some cells, say."""
        parts: list[Any] = [getattr(self, field.name) for field in fields(self)]
        changed: list[Any] = [tuple(map(change, part)) if isinstance(part, tuple) else change(part) for part in parts]
        return Physics(*changed)

    def forebay_m(self, storage_hm3: Any) -> Any:
        """Equation 16."""
        return polynomial(self.forebay_curve, storage_hm3)

    def tailrace_m(self, outflow_m3s: Any, xp: Any = np) -> Any:
        """Equation 17, held flat outside the stretches where it rises."""
        level = self.tailrace_base_m
        for low, high in zip(self.rise_from_m3s, self.rise_to_m3s, strict=True):
            flow = outflow_m3s
            if (low >= 0).any():
                flow = xp.fmax(flow, low) + _rounding(flow, low, (high - low) / 2, xp)
            flow = xp.fmin(flow, high) - _rounding(flow, high, (high - low) / 2, xp)
            level = polynomial(self.tailrace_curve, flow) + level
        return level

    def head_m(self, storage_hm3: Any, turbined_m3s: Any, spill_m3s: Any, xp: Any = np) -> Any:
        gross = self.forebay_m(storage_hm3) - self.tailrace_m(turbined_m3s + spill_m3s * self.spill_influence, xp)
        return gross * self.head_kept - self.head_loss_m

    def productivity_mw_per_m3s(self, storage_hm3: Any, turbined_m3s: Any, spill_m3s: Any, xp: Any = np) -> Any:
        """Equation 15."""
        return self.head_m(storage_hm3, turbined_m3s, spill_m3s, xp) * self.productivity_mw_per_m3s_m

    def generation_mw(self, storage_hm3: Any, turbined_m3s: Any, spill_m3s: Any, xp: Any = np) -> Any:
        return self.productivity_mw_per_m3s(storage_hm3, turbined_m3s, spill_m3s, xp) * turbined_m3s

    def spilled_mw(self, storage_hm3: Any, turbined_m3s: Any, spill_m3s: Any, xp: Any = np) -> Any:
        return self.productivity_mw_per_m3s(storage_hm3, turbined_m3s, spill_m3s, xp) * spill_m3s

    def evaporation_hm3(self, storage_hm3: Any, xp: Any = np) -> Any:
        area_km2 = xp.fmax(polynomial(self.area_curve, self.forebay_m(storage_hm3)), 0.0)
        return area_km2 * self.evaporation_mm / 1000


def physics_of(cascade: Cascade, months: tuple[Month, ...], forebay_level_m: Array, tailrace_level_m: Array) -> Physics:
    """The plants' constants in these months. A level that is not NaN stands in for its curve."""
    plants, shape = cascade.plants, (len(months), len(cascade))

    def spread(values: Any) -> Array:
        return np.broadcast_to(np.array(values, dtype=float), shape)

    def curve(polynomials: Sequence[Sequence[float]], level_m: Array | float = np.nan) -> tuple[Array, ...]:
        powers = np.array([[*p, *[0.0] * (5 - len(p))] for p in polynomials]).T
        terms = 1 + max(np.flatnonzero(powers.any(axis=1)), default=0)
        return tuple(spread(np.where(np.isnan(level_m), powers[k], 0.0 if k else level_m)) for k in range(terms))

    stretches = [rising_stretches_m3s(plant) for plant in plants]
    count = max(1, *map(len, stretches))
    ranges = np.array([[*found, *[(0.0, 0.0)] * (count - len(found))] for found in stretches])
    tailrace = curve([p.tailrace_m for p in plants], tailrace_level_m)
    rise_from = [spread(ranges[:, k, 0]) for k in range(count)]
    rise_to = tuple(spread(ranges[:, k, 1]) for k in range(count))
    base_m = tailrace[0] - sum(polynomial(tailrace, low) for low in rise_from)
    evaporation_mm = np.array([p.evaporation_mm or (0.0,) * 12 for p in plants]).T
    return Physics(
        forebay_curve=curve([p.forebay_m for p in plants], forebay_level_m),
        tailrace_curve=tailrace,
        # No kink at zero flow, where solvers often sit.
        rise_from_m3s=tuple(
            np.where((low == 0) & (high > 0), -NO_LIMIT_M3S, low) for low, high in zip(rise_from, rise_to, strict=True)
        ),
        rise_to_m3s=rise_to,
        tailrace_base_m=base_m,
        spill_influence=spread(cascade.column("spill_raises_tailrace")),
        head_kept=spread(1 - cascade.column("head_loss_pct") / 100),
        head_loss_m=spread(cascade.column("head_loss_m")),
        productivity_mw_per_m3s_m=spread(cascade.column("productivity_mw_per_m3s_m")),
        area_curve=curve([p.area_km2 for p in plants]),
        evaporation_mm=evaporation_mm[[month.number - 1 for month in months]],
    )


def rounded_min(value: Any, corner: Array, share: float, xp: Any) -> Any:
    """min(value, corner), rounded off below the corner over this share of it to either side."""
    return xp.fmin(value, corner) - _rounding(value, corner, share * np.abs(corner), xp)


def _rounding(flow_m3s: Any, corner_m3s: Array, most_m3s: Array, xp: Any) -> Any:
    """What rounds off max(flow, corner), since Newton's method cycles at a kink. It is 0 away from the corner."""
    width = np.fmin(CORNER_SHARE * np.abs(corner_m3s), most_m3s)
    inside = xp.fmax(xp.fmin(flow_m3s + (width - corner_m3s), -flow_m3s + (width + corner_m3s)), 0.0)
    return inside * inside * (0.25 / np.fmax(width, 1e-9))


def polynomial(coefficients: tuple[Array, ...], x: Any) -> Any:
    value = x * 0.0 + coefficients[0] if len(coefficients) == 1 else coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = x * value + coefficient
    return value
