"""Tells whether a stored plan was made from the same case and settings as another."""

from __future__ import annotations

import hashlib

from rtops.planning.settings import PlanSettings
from rtops.system.case import Case


def inputs_digest(case: Case, settings: PlanSettings) -> str:
    """Of all that a plan is made from, except its state and its inflows."""
    demand = {name: (series.first, series.values.tobytes()) for name, series in case.demand.items()}
    chosen = settings.for_case(has_grid=case.grid is not None).model_dump_json()
    return hashlib.sha256(repr((case.cascade, case.limits, case.grid, demand, chosen)).encode()).hexdigest()[:16]
