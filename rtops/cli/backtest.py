"""`rtops backtest`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rtops.cli import options as o
from rtops.cli.output import case_label, progress, save, say, say_json, say_table
from rtops.cli.planning_flags import Planning, with_planning_flags


@with_planning_flags()
def backtest(
    case: o.CaseFolder = None,
    start: o.Start = None,
    months: Annotated[int | None, Option(metavar="N", help="Months to replay. [default: to the last inflow]")] = None,
    forecast: o.Forecasts = "mean,default,perfect",
    horizon: Annotated[int | None, Option(metavar="N", help="Months in each plan.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page that works offline.")] = None,
    deck: Annotated[
        Path | None, Option("--deck", metavar="DECK", help="Take the plants' constants and limits from a NEWAVE deck.")
    ] = None,
    *,
    planning: Planning,
    workers: o.Workers = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Replay history month by month, and compare it with the record.

    Example: rtops backtest --months 12 --forecast mean,default,perfect --report report.html
    """
    from rtops.backtest.comparison import run_backtest
    from rtops.backtest.replay import Replay
    from rtops.reports.csv_files import records_csv
    from rtops.reports.reproducer import with_reproducer

    settings = o.settings_from(config, case, start, months=horizon, **planning)
    loaded, names = o.case_of(settings), o.listed(forecast)
    if deck:
        from rtops.inputs.newave.update import with_plants_of

        loaded = with_plants_of(deck, loaded)
    first = loaded.first_month(settings.start)
    replay = Replay(loaded, first, loaded.inflows_m3s.last - first + 1 if months is None else months, settings.planning)
    with progress(replay.months * len(names)) as advance:
        result = run_backtest(replay, names, workers, advance)
    for name, run in result.runs.items():
        if run.first_fallback:
            command = with_reproducer(loaded, run.first_fallback, settings.reproducers).reproducer
            logging.getLogger(__name__).warning(
                "%s fell back %d time(s); replay the first with: %s", name, run.fallbacks, command
            )
    figures = result.to_dict()
    save(csv, lambda: records_csv(result.monthly_records(), loaded.synthetic))
    if report:
        from rtops.backtest.skill import skill_of
        from rtops.web.reports import backtest_page

        save(report, lambda: backtest_page(figures, skill_of(loaded, names, first, replay.months)))
    if as_json:
        say_json(figures)
    else:
        _say_scores(figures)


def _say_scores(figures: dict[str, Any]) -> None:
    from rtops.reports.backtest_tables import notes_of, score_tables

    say(
        case_label(figures["case"], figures["synthetic"]),
        f"Replay of {figures['months'][0]} to {figures['months'][-1]}",
        "",
    )
    for header, rows in score_tables(figures):
        say_table(header, rows)
    say(*notes_of(figures))
