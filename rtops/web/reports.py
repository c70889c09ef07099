"""Single pages that work offline: the backtest's report and the trade-off curve."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtops.backtest.comparison import all_runs
from rtops.reports.backtest_tables import notes_of, score_tables
from rtops.web import charts
from rtops.web.rendering import render


def backtest_page(figures: dict[str, Any], skill: dict[str, list[dict[str, Any]]]) -> str:
    months, runs = figures["months"], all_runs(figures)
    base = next(iter(runs))
    gains = {
        name: np.cumsum(np.subtract(run["won_mw_months"], runs[base]["won_mw_months"])).round(1).tolist()
        for name, run in runs.items()
    }
    by_lead = {
        name: [row["skill_pct"] for row in rows if row["period"] == "all"]
        for name, rows in skill.items()
        if name != "perfect"
    }
    leads = range(1, 1 + max(map(len, by_lead.values()), default=0))
    storages = [
        charts.storage(
            figures["plant_names"][plant], months, {n: run["storage_end_hm3"][plant] for n, run in runs.items()}, {}
        )
        for plant in runs[base]["storage_end_hm3"]
    ]
    return render(
        "report.html",
        stand_alone=True,
        title=f"Backtest of {figures['case']}, {months[0]} to {months[-1]}",
        synthetic=figures["synthetic"],
        tables=score_tables(figures),
        notes=notes_of(figures),
        figures=[
            charts.generation(months, {name: run["generation_mw"] for name, run in runs.items()}, figures["demand_mw"]),
            charts.figure(
                f"Cumulative gain over {base}, stored energy included",
                "MW-months",
                charts.by_run(months, gains, list(runs)),
            ),
            *storages,
            charts.figure(
                "Forecast skill: the cut in error against the mean",
                "%",
                charts.by_run(leads, by_lead, list(runs)),
                "Lead, months",
            ),
        ],
    )


def tradeoff_page(curve: dict[str, Any]) -> str:
    (first, first_unit), (second, second_unit) = curve["units"].items()
    x, y = ([point[name] for point in curve["points"]] for name in (second, first))
    trace = charts.line(x, y, first, charts.COLOURS[0]) | {"mode": "lines+markers"}
    return render(
        "report.html",
        stand_alone=True,
        title=f"{curve['case']}: {first} against {second}",
        synthetic=curve["synthetic"],
        tables=[
            (
                [f"{first} {first_unit}", f"{second} {second_unit}", "Status"],
                [list(p.values()) for p in curve["points"]],
            )
        ],
        notes=[f"Terminal rule: {curve['terminal']}."],
        figures=[charts.figure("Trade-off", f"{first}, {first_unit}", [trace], f"{second}, {second_unit}")],
    )
