"""Scores a forecaster on rolling origins, by lead time.

Errors are percentages of each plant's mean flow in the months scored, averaged over the plants.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasts.mean import Mean
from forecasts.protocol import Array, Forecaster, History

INTERVAL = (0.1, 0.9)
SPLIT_YEAR = 2012  # official forecasts have run wet since about then


@dataclass(frozen=True)
class Skill:
    """`skill_pct` is the cut in MAE against the long-term mean. `coverage_pct` is of the 10-90% interval."""

    period: str
    lead_months: int
    forecasts: int
    bias_pct: float
    mae_pct: float
    skill_pct: float | None
    crps_pct: float
    coverage_pct: float | None


def crps(scenarios: Array, observed: Array) -> Array:
    """The continuous ranked probability score of an ensemble stacked on the first axis."""
    count, ordered = len(scenarios), np.sort(scenarios, axis=0)
    half_spread = np.tensordot(2 * np.arange(count) - count + 1, ordered, axes=1) / count**2
    return np.asarray(np.abs(scenarios - observed).mean(axis=0) - half_spread)


def score(forecaster: Forecaster, record: History, origins: Sequence[int], leads: int) -> list[Skill]:
    """An origin is the index of the month at lead 1, and sees only the record before it."""
    cells = np.full((6, len(origins), leads, len(record.plant_ids)), np.nan)
    for k, origin in enumerate(origins):
        row = origin - record.first_index
        past, observed = (
            replace(record, natural_m3s=record.natural_m3s[:row].copy()),
            record.natural_m3s[row : row + leads],
        )
        made, plain = (each.forecast(past, len(observed)) for each in (forecaster, Mean()))
        ensemble = made.natural_m3s[None] if made.scenarios_m3s is None else made.scenarios_m3s
        ends = made.quantiles_m3s(INTERVAL)
        inside = observed * np.nan if ends is None else (ends[0] <= observed) & (observed <= ends[1])
        error = made.natural_m3s - observed
        parts = [observed, error, abs(error), abs(plain.natural_m3s - observed), crps(ensemble, observed), inside]
        cells[:, k, : len(observed)] = parts
    years = (np.array(origins)[:, None] + np.arange(leads)) // 12
    periods = {"all": years > 0, f"before {SPLIT_YEAR}": years < SPLIT_YEAR, f"since {SPLIT_YEAR}": years >= SPLIT_YEAR}
    return [
        _skill(period, lead + 1, cells[:, chosen, lead])
        for period, within in periods.items()
        for lead in range(leads)
        if (chosen := within[:, lead] & ~np.isnan(cells[0, :, lead, 0])).any()
    ]


def _skill(period: str, lead_months: int, cells: Array) -> Skill:
    observed, *errors, inside = cells.mean(axis=1)
    flows = observed > 0
    bias, mae, plain_mae, crps_pct = (
        float(100 * (e[flows] / observed[flows]).sum() / max(flows.sum(), 1)) for e in errors
    )
    coverage = None if np.isnan(inside).any() else float(100 * inside.mean())
    skill = 100 * (1 - mae / plain_mae) if plain_mae else None
    return Skill(period, lead_months, cells.shape[1], bias, mae, skill, crps_pct, coverage)
