"""Forecast skill on a case's own record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from forecasts import ForecastError
from forecasts.skill import score
from rtops.errors import InputError
from rtops.inputs.forecasters import forecaster_named
from rtops.planning.ahead import history_before
from rtops.system.case import Case
from rtops.system.months import Month


def skill_of(
    case: Case, names: Sequence[str], first: Month, origins: int, leads: int = 12
) -> dict[str, list[dict[str, Any]]]:
    """Scores by forecaster, from an origin in each of these months that has history before it and a record after."""
    inflows = case.inflows_m3s
    record = history_before(case, inflows.last + 1)
    months = range(max(first, inflows.first + 1).index, min(first + origins, inflows.last + 1).index)
    try:
        return {
            name: [asdict(row) for row in score(forecaster_named(name, case), record, months, leads)] if months else []
            for name in names
        }
    except ForecastError as error:
        raise InputError(f"a forecast failed: {error}", hint="choose other months with --start and --months") from error
