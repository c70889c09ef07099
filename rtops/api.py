"""The Python API. Keyword settings are the keys of config.toml's `[planning]` table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtops.deferred import pd
from rtops.errors import InputError
from rtops.errors.validation import checked
from rtops.inputs.case.example import load_example
from rtops.inputs.case.folder import load_case
from rtops.planning.cycle import plan_month
from rtops.planning.plan import Plan
from rtops.planning.settings import PlanSettings
from rtops.settings import EXAMPLE_CASE, load_settings
from rtops.studies.backtest import comparison
from rtops.studies.backtest.comparison import Backtest
from rtops.studies.backtest.replay import Replay
from rtops.studies.expansion.comparison import compare_cases, compare_sizes
from rtops.studies.expansion.firm import Study, firm_study
from rtops.studies.expansion.jobs import Runner
from rtops.studies.plan_request import request_for
from rtops.studies.tradeoff import trace
from rtops.system.case import Case
from rtops.whatifs.changes import Changes
from rtops.whatifs.whatif import Starting, WhatIf, ask, daemons_state

__all__ = [
    "Backtest",
    "Case",
    "Plan",
    "WhatIf",
    "compare",
    "example_case",
    "firm",
    "load_case",
    "plan",
    "run_backtest",
    "tradeoff",
    "whatif",
]


def example_case(*, grid: bool = False) -> Case:
    """The Paranapanema's eight plants, with synthetic inflows and demand, or with a small synthetic grid."""
    return load_example(EXAMPLE_CASE, grid)


def plan(case: Case, start: str | None = None, **settings: Any) -> Plan:
    """One plan from `start` (YYYY-MM), which defaults to the case's own or the month after its last inflow."""
    return plan_month(request_for(case, start, PlanSettings().changed(**settings)))


def tradeoff(
    case: Case, first: str, second: str, start: str | None = None, *, points: int = 9, **settings: Any
) -> pd.DataFrame:
    """The best of the objective `first` as `second` is held at each of `points` levels."""
    request = request_for(case, start, PlanSettings().changed(**settings))
    return pd.DataFrame(trace(request, first, second, points)["points"])


def run_backtest(
    case: Case,
    start: str,
    months: int,
    forecasts: Sequence[str] = ("mean", "default", "perfect"),
    *,
    horizon: int = PlanSettings().months,
    workers: int = 1,
    **settings: Any,
) -> Backtest:
    """Replay `months` of history with each forecaster. A script that sets `workers` needs a `__main__` guard."""
    replay = Replay(case, case.first_month(start), months, PlanSettings().changed(months=horizon, **settings))
    names = forecasts.split(",") if isinstance(forecasts, str) else forecasts
    return comparison.run_backtest(replay, names, workers, lambda _: None)


def firm(
    case: Case,
    risk_pct: float = 5.0,
    *,
    start: str | None = None,
    months: int | None = None,
    system_of: str | None = None,
    method: str = "nlp",
    saved: str | Path | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """The firm energy and the energy at a risk, as `rtops firm --json` gives them."""
    runner = Runner(Path(saved) if saved else None, 1, scheduler)
    return firm_study(case, Study(PlanSettings().changed(method=method), start, months, system_of, runner), risk_pct)


def compare(
    base: Case,
    other: Case | None = None,
    *,
    vary: tuple[str, str, Sequence[float]] | None = None,
    start: str | None = None,
    months: int | None = None,
    system_of: str | None = None,
    method: str = "nlp",
    saved: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """As `rtops compare --json` gives it. In place of `other`, `vary` names a plant, one of its keys, and values."""
    runner = Runner(Path(saved) if saved else None, workers, scheduler)
    study = Study(PlanSettings().changed(method=method), start, months, system_of, runner)
    if other and not vary:
        return compare_cases(base, other, study)
    if vary and not other:
        return compare_sizes(base, *vary, study)
    raise InputError("give either a second case or `vary`")


def whatif(
    source: Case | str | Path = "config.toml",
    *,
    inflow_pct: float | None = None,
    inflow_of_mean_pct: float | None = None,
    like_year: int | None = None,
    for_months: int | None = None,
    outages: Sequence[str] = (),
    load_pct: float | None = None,
    limits: Sequence[str] = (),
    **settings: Any,
) -> WhatIf:
    """Two plans: as things are, and with these changes. `source` is a daemon's config.toml, or a case."""
    if isinstance(source, Case):
        starting = Starting(request_for(source, None, PlanSettings().changed(**settings)))
    else:
        own = load_settings(Path(source))
        starting = daemons_state(own.model_copy(update={"planning": own.planning.changed(**settings)}))
    about_inflows = {"inflow_pct": inflow_pct, "like_year": like_year, "for_months": for_months}
    about_inflows["inflow_of_mean_pct"] = inflow_of_mean_pct
    outages, limits = ([each] if isinstance(each, str) else each for each in (outages, limits))
    return ask(starting, checked(Changes, about_inflows | {"outages": outages, "load_pct": load_pct, "limits": limits}))
