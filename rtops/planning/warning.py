"""When a shortfall is worth an alert. The daemon alerts by these rules, and backtests score them."""

from __future__ import annotations

from collections.abc import Sequence

LIKELY = 0.5  # the probability from which a month is warned of, even if the plan itself meets demand


def warned_months(shortfall_mw: Sequence[float], probability: Sequence[float | None]) -> list[int]:
    """Positions in the horizon."""
    return [t for t, (mw, p) in enumerate(zip(shortfall_mw, probability, strict=True)) if mw > 0 or (p or 0) >= LIKELY]


def severity(months_ahead: int, share_of_demand: float) -> str:
    """Graver when larger and when nearer. This month is 0 months ahead."""
    if (months_ahead < 3 and share_of_demand >= 0.02) or (months_ahead < 12 and share_of_demand >= 0.2):
        return "critical"
    return "warning" if months_ahead < 12 or share_of_demand >= 0.1 else "info"
