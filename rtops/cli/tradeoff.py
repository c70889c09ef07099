"""`rtops tradeoff`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtops.cli import options as o
from rtops.cli.exports import Exports
from rtops.cli.output import case_label, save, say, say_json, say_table
from rtops.cli.planning_flags import Planning, with_planning_flags

_BAR_WIDTH = 30


@with_planning_flags("objectives", "hold")
def tradeoff(
    first: Annotated[str, Argument(help="The objective to optimise.")],
    second: Annotated[str, Argument(help="The objective to hold at a series of levels.")],
    points: Annotated[int, Option(metavar="N", help="The number of points on the curve.")] = 9,
    chart: Annotated[Path | None, Option(metavar="FILE.html", help="Also write the chart as an HTML page.")] = None,
    case: o.CaseFolder = None,
    start: o.Start = None,
    months: o.Months = None,
    forecast: o.Forecast = None,
    *,
    planning: Planning,
    csv: o.Csv = None,
    xlsx: o.Xlsx = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Compute the trade-off curve between two objectives.

    Example: rtops tradeoff energy storage-target --months 24 --demand-mw 0 --chart curve.html
    """
    from rtops.studies.plan_request import request_for
    from rtops.studies.tradeoff import trace
    from rtops.web.reports import tradeoff_page

    settings = o.settings_from(config, case, start, months=months, forecast=forecast, **planning)
    loaded = o.case_of(settings)
    curve = trace(request_for(loaded, settings.start, settings.planning), first, second, points)
    Exports(csv, xlsx, settings.language).records(lambda: curve["points"], loaded)
    save(chart, lambda: tradeoff_page(curve, settings.language))
    if as_json:
        return say_json(curve)
    values = [point[first] for point in curve["points"]]
    low, span = min(values), max(max(values) - min(values), 0.05)
    say(case_label(loaded.name, loaded.synthetic), f"Terminal rule: {curve['terminal']}", "")
    say_table(
        (*(f"{name} {unit}" for name, unit in curve["units"].items()), "Status", f"{first}, from lowest to highest"),
        ([*point.values(), "#" * (1 + round(_BAR_WIDTH * (point[first] - low) / span))] for point in curve["points"]),
    )
    return None
