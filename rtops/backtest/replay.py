"""Replays history a month at a time through the daemon's own cycle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from rtops.errors import InputError
from rtops.inputs.forecasters import forecaster_named
from rtops.inputs.lessons import remembered_lesson
from rtops.planning.cycle import PlanRequest, horizon_end_for, plan_month
from rtops.planning.outlook import Outlook
from rtops.planning.plan import Plan
from rtops.planning.settings import PlanSettings
from rtops.planning.state import advance, starting_state
from rtops.planning.warning import warned_months
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.simulation import Operation, joined


@dataclass(frozen=True, eq=False)
class Replay:
    """`settings.months` is the horizon of each plan, and `months` the length of the replay."""

    case: Case
    start: Month
    months: int
    settings: PlanSettings

    def check(self) -> None:
        """Raises InputError for what would stop it, before any time is spent."""
        inflows, last = self.case.inflows_m3s, self.start + (self.months - 1)
        if self.months < 1 or self.start < inflows.first or last > inflows.last:
            cause = f"{self.start} to {last} cannot be replayed: the inflows are of {inflows.first} to {inflows.last}"
            raise InputError(cause, hint="change --start or --months")
        forecaster_named(self.settings.forecast, self.case)
        horizon_end_for(self.case, starting_state(self.case, self.start), self.settings.terminal, last)


@dataclass(frozen=True, eq=False)
class Run:
    """What happened. `warned` has, for each plan, the months of the replay in which it warned of a shortfall."""

    operation: Operation
    warned: list[list[int]]
    fallbacks: int
    first_fallback: Plan | None
    notes: tuple[str, ...]
    solve_seconds: list[float]
    outlooks: list[Outlook | None]


def run_replay(replay: Replay, on_month: Callable[[], None] = lambda: None) -> Run:
    case, settings = replay.case, replay.settings
    forecaster, state = forecaster_named(settings.forecast, case), starting_state(case, replay.start)
    replay_end = horizon_end_for(case, state, settings.terminal, replay.start + (replay.months - 1))
    unrecorded = replace(case, records={})  # what the operator did must not steer the replay
    operations, warned, fallbacks, seconds, notes = [], [], [], [], dict[str, str]()
    outlooks = []
    for t in range(replay.months):
        if settings.terminal != "value" and replay.months - t <= settings.months:  # the replay's end is in reach
            chosen = settings.model_copy(update={"months": replay.months - t})
            request = PlanRequest(unrecorded, state, chosen, forecaster, replay_end, remembered_lesson)
        else:
            request = PlanRequest.of(
                unrecorded, state, settings.model_copy(update={"terminal": "value"}), forecaster, remembered_lesson
            )
        plan = plan_month(request)
        price = plan.grid.subsystems["marginal_cost_per_mwh"][0] if plan.grid else None
        state, operation = advance(unrecorded, state, plan.guideline, price, settings)
        outlooks.append(plan.outlook)
        operations.append(operation)
        short_mw, chances = plan.system["shortfall_mw"].tolist(), plan.system["shortfall_probability"].tolist()
        ahead = warned_months(short_mw, chances, plan.forecast.hedge)
        warned.append([t + k for k in ahead if t + k < replay.months])
        if plan.fallback_reasons:
            fallbacks.append(plan)
        seconds.append(plan.solve_seconds)
        for note in plan.notes:
            notes["".join(filter(str.isalpha, note))] = note  # one of each, whatever its figures
        on_month()
    return Run(
        joined(operations),
        warned,
        len(fallbacks),
        next(iter(fallbacks), None),
        tuple(notes.values()),
        seconds,
        outlooks,
    )
