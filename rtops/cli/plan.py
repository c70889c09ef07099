"""`rtops plan`."""

from __future__ import annotations

import logging

from rtops.cli import options as o
from rtops.cli.plan_view import present


def plan(
    case: o.CaseFolder = None,
    start: o.Start = None,
    months: o.Months = None,
    method: o.Method = None,
    forecast: o.Forecast = None,
    objective: o.Objectives = None,
    hold: o.Hold = None,
    demand_mw: o.DemandMw = None,
    total_demand_mw: o.TotalDemandMw = None,
    price: o.Price = None,
    terminal: o.Terminal = None,
    max_drawdown: o.Drawdown = None,
    lp_solver: o.LpSolver = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Make one plan, with no ledger.

    Example: rtops plan --months 24 --objective energy --objective spill=0.5
    """
    settings = o.settings_from(
        config,
        case,
        start,
        months=months,
        method=method,
        forecast=forecast,
        objectives=objective,
        hold=hold,
        demand_mw=demand_mw,
        total_demand_mw=total_demand_mw,
        price=price,
        terminal=terminal,
        max_drawdown_fraction=max_drawdown,
        lp_solver=lp_solver,
    )
    loaded = o.case_of(settings)
    from rtops import api
    from rtops.reproducer import with_reproducer

    made = with_reproducer(loaded, api.plan(loaded, settings.start, **dict(settings.planning)), settings.reproducers)
    if made.fallback_reasons:
        logging.getLogger(__name__).warning("fell back to %s; replay it with: %s", made.method.upper(), made.reproducer)
    present(made.to_dict(), as_json, csv)
