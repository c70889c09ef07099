"""Safe tailrace curves for each plant, from polinjus.csv where there is one and else from hidr.dat."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander
from scipy.optimize import nnls

from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.register import Entry
from rtops.system.plants import TYPICAL_FILL_PCT, TailraceFamily
from rtops.system.series import Array, Mask

_POOR_FIT_M = 0.5
_LEAST_BACKWATER_M = 0.3  # from empty to full. Less is within the error of many fitted curves, and slows the NLP
_BEYOND_RECORD = 1.1
_REACHES = (1.0, 1.5, 2.0, 3.0, 4.0)  # times the flows on record: synthetic scenarios bring such floods
_MOST_LOSS_M = 0.15  # at the worst of the usual flows, so that the median error stays under 0.1 m
_FAR_WEIGHT = 0.3  # of a flow beyond the record, where an error of a metre is acceptable
_GRID = np.linspace(0.0, 1.0, 201)
_SLOPES = np.pad(polyvander(_GRID, 3) * np.arange(1, 5), ((0, 0), (1, 0)))  # of a quartic there, by its coefficients


@dataclass
class _Family:
    """The curve for one level of the lake below: segments of (from m³/s, to m³/s, polynomial)."""

    reference_m: float = 0.0
    segments: list[tuple[float, float, list[float]]] = field(default_factory=list)

    def level_m(self, flow_m3s: Array) -> Array:
        level = np.full(len(flow_m3s), np.nan)
        for low, high, curve in sorted(self.segments):
            level = np.where((flow_m3s >= low) | np.isnan(level), polyval(np.clip(flow_m3s, low, high), curve), level)
        return np.maximum.accumulate(level)


class Tailraces(NamedTuple):
    """A plant's keys of these names. `tailrace_m` is for the lake below at its typical level."""

    tailrace_m: tuple[float, ...]
    tailrace_max_flow_m3s: float | None
    tailrace_family: tuple[TailraceFamily, ...]


def tailraces(
    deck: Deck, entries: dict[int, Entry], wanted: dict[int, tuple[Array, float]], fixed_m: dict[int, Array]
) -> dict[int, Tailraces]:
    """For each plant in `wanted`, which gives its flows and turbine flow. `fixed_m` has the monthly fixed levels."""
    families, found, repairs = _read_polinjus(deck), {}, defaultdict[str, list[str]](list)
    for code, (flows_m3s, turbine_m3s) in wanted.items():
        entry = entries[code]
        below_m = (entry.mean_tailrace_m,) * 3
        if entry.downstream:
            below_m = _levels_m(entries[entry.downstream], fixed_m[entry.downstream])
        found[code] = _of_plant(entry, families.get(code), flows_m3s, turbine_m3s, below_m, repairs)
    deck.note(
        f"Tailraces are {'rising 4th-degree polynomials fitted to polinjus.csv' if families else 'from hidr.dat'}, "
        "held constant beyond the highest floods. "
        "Where the deck has a family of them, they follow the level of the lake below."
    )
    for what, plants in repairs.items():
        deck.note(what, list(dict.fromkeys(plants)))
    return found


def _levels_m(lake: Entry, fixed_m: Array) -> tuple[float, float, float]:
    """Its lowest, typical and highest."""
    low_m, typical_m, high_m = (np.nan_to_num(fixed_m, nan=lake.level_m(x)) for x in (0, TYPICAL_FILL_PCT / 100, 1))
    return float(low_m.min()), float(typical_m.mean()), float(high_m.max())


def _of_plant(
    entry: Entry,
    polinjus: list[_Family] | None,
    flows_m3s: Array,
    turbine_m3s: float,
    below_m: tuple[float, float, float],
    repairs: dict[str, list[str]],
) -> Tailraces:
    top_m3s, (low_m, typical_m, high_m) = (
        float(np.ceil(_BEYOND_RECORD * max(flows_m3s.max(), turbine_m3s, 1.0))),
        below_m,
    )
    at_m3s = np.sort([*(_GRID[::4] * top_m3s), *(_GRID[::4] * turbine_m3s), *np.quantile(flows_m3s, _GRID[::2])])
    usual = at_m3s <= max(np.quantile(flows_m3s, 0.95), turbine_m3s)
    if polinjus:
        references_m = [family.reference_m for family in polinjus]
        curves, top_m3s, error_m = _fitted(polinjus, at_m3s, usual, _weights(references_m, typical_m))
        if error_m > _POOR_FIT_M:
            repairs["The fit to polinjus.csv has an error of over 0.5 m at usual flows"].append(
                f"{entry} ({error_m:.1f} m)"
            )
    elif any(any(curve) for _, curve in entry.tailraces):
        references_m, curves = [level for level, _ in entry.tailraces], np.array([c for _, c in entry.tailraces])
        top_m3s = _trusted_m3s(entry, _weights(references_m, typical_m) @ curves, top_m3s, turbine_m3s, repairs)
    else:
        references_m, curves = [0.0], np.array([[entry.mean_tailrace_m]])
        if entry.productivity_mw_per_m3s_m:
            repairs["With no tailrace curve, the mean tailrace level is used"].append(str(entry))

    def curve_at(level_m: float) -> tuple[float, ...]:
        curve = _weights(references_m, level_m) @ curves
        return tuple(float(f"{c:.10g}") for c in np.trim_zeros(curve, "b")) or (0.0,)

    # Only the levels that the lake below can reach, since each curve slows the NLP.
    ends_m = np.clip([low_m, high_m], min(references_m), max(references_m))
    knots_m = np.unique(np.round([*ends_m, *(x for x in references_m if low_m < x < high_m)], 3)).tolist()
    backwater_m = np.abs(polyval(at_m3s, curve_at(high_m)) - polyval(at_m3s, curve_at(low_m)))[usual].max()
    follows = backwater_m > _LEAST_BACKWATER_M and entry.productivity_mw_per_m3s_m > 0
    family = tuple(TailraceFamily(level_m, curve_at(level_m)) for level_m in knots_m) if follows else ()
    return Tailraces(curve_at(typical_m), top_m3s if curves[:, 1:].any() else None, family)


def _fitted(polinjus: list[_Family], at_m3s: Array, usual: Mask, weights: Array) -> tuple[Array, float, float]:
    """A polynomial for each family, the flow that they hold to, and their error at the usual flows.

    They reach as far past the flows on record as they can without a loss at the usual ones.
    """
    levels_m = np.array([family.level_m(at_m3s[usual]) for family in polinjus])

    @cache
    def fit(reach: float) -> tuple[Array, float, float]:
        flows_m3s = np.unique(np.append(at_m3s, np.linspace(1, reach, 9) * at_m3s[-1]))
        weight = np.where(flows_m3s > at_m3s[-1], _FAR_WEIGHT, 1.0)
        curves = np.array([_rising_fit(flows_m3s, family.level_m(flows_m3s), weight) for family in polinjus])
        error_m = float(np.abs(weights @ (polyval(at_m3s[usual], curves.T) - levels_m)).max())
        return curves, float(np.ceil(flows_m3s[-1])), error_m

    return next(fit(x) for x in reversed(_REACHES) if fit(x)[2] <= fit(_REACHES[0])[2] + _MOST_LOSS_M)


def _weights(references_m: list[float], level_m: float) -> Array:
    """Interpolates between the two families on either side of the level."""
    order = np.argsort(references_m)
    return np.array([np.interp(level_m, np.sort(references_m), order == k) for k in range(len(order))])


def _rising_fit(flow_m3s: Array, level_m: Array, weight: Array) -> Array:
    """The least-squares quartic whose slope is positive over the whole range."""
    if (rise_m := level_m[-1] - level_m[0]) < 0.01:
        return np.pad(level_m[:1], (0, 4))
    q, r = np.linalg.qr(weight[:, None] * polyvander(flow_m3s / flow_m3s[-1], 4))
    free = np.linalg.solve(r, q.T @ (weight * level_m))
    # Lawson and Hanson's least-distance problem: the smallest change to the free fit that meets the slopes.
    system = np.vstack([(_SLOPES @ np.linalg.inv(r)).T, 0.01 * rise_m - _SLOPES @ free])
    residual = system @ nnls(system, np.eye(6)[-1])[0] - np.eye(6)[-1]
    return np.asarray((free - np.linalg.solve(r, residual[:5] / residual[5])) / flow_m3s[-1] ** np.arange(5))


def _trusted_m3s(
    entry: Entry, curve: Array, top_m3s: float, turbine_m3s: float, repairs: dict[str, list[str]]
) -> float:
    level_m = polyval(_GRID * top_m3s, curve)
    highest_m = np.maximum.accumulate(level_m)
    if (highest_m - level_m).max() > 0.15:
        repairs["A tailrace curve that falls within the flows on record is held at its peak"].append(str(entry))
    if entry.productivity_mw_per_m3s_m and highest_m[-1] > entry.level_m(0.0) > level_m[0]:
        halfway_m = (entry.level_m(0.0) + np.interp(turbine_m3s, _GRID * top_m3s, highest_m)) / 2
        repairs["A tailrace curve that rises above the forebay is held constant once half the head is lost"].append(
            str(entry)
        )
        return max(round(float(np.interp(halfway_m, highest_m, _GRID * top_m3s))), 1.0)
    return top_m3s


def _read_polinjus(deck: Deck) -> dict[int, list[_Family]]:
    index = [line.cut(0).split(";") for line in deck.records("indices.csv", 0)] if deck.has("indices.csv") else []
    named = [fields[-1].strip() for fields in index if "CURVAJUSANTE" in fields[0].upper()]
    if not deck.has(name := named[0] if named else "polinjus.csv"):
        if named:
            deck.note(f"indices.csv names {name}, which is missing, so hidr.dat's coarser tailrace curves are used.")
        return {}
    families: dict[int, dict[int, _Family]] = defaultdict(lambda: defaultdict(_Family))
    for line in deck.records(name, 0):
        kind, *fields = (field.strip() for field in line.text.rstrip("; ").split(";"))
        wanted = {"HIDRELETRICA-CURVAJUSANTE": 3, "HIDRELETRICA-CURVAJUSANTE-POLINOMIOPORPARTES-SEGMENTO": 10}.get(kind)
        if wanted and len(fields) < wanted:
            raise line.error(f"{kind} needs {wanted} values")
        if wanted:
            values = [line.parsed(field) for field in fields[:wanted]]
            family = families[int(values[0])][int(values[1])]
            if wanted == 3:
                family.reference_m = values[2]
            else:
                family.segments.append((values[3], values[4], values[5:]))
    if bare := [code for code, found in families.items() if not all(family.segments for family in found.values())]:
        raise deck.lines(name)[-1].error(f"plant {bare[0]} has a family with no curve: the file is truncated")
    return {code: list(found.values()) for code, found in families.items()}
