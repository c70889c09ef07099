"""Two plans from one state: as things are, and as they might be. Nothing is stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtops.deferred import pd
from rtops.errors import InputError
from rtops.language import Language, joined, tr
from rtops.observed.amendments import DEMANDS, Amendment
from rtops.observed.decisions import Operator
from rtops.observed.in_force import is_overtaken
from rtops.observed.known_case import KnownCase
from rtops.observed.states import StateTracer, opening_of, state_from
from rtops.planning.cycle import PlanRequest, plan_month
from rtops.reports.comparison import month_records
from rtops.reports.context import context_of
from rtops.reports.workbook import Sheets, plan_sheets, workbook_of
from rtops.settings import Settings
from rtops.store import decisions, plans, renames
from rtops.store.decisions import Decision
from rtops.store.ledger import open_to_read
from rtops.store.record import PlanRecord
from rtops.studies.plan_request import request_for
from rtops.system.months import Month
from rtops.whatifs.changes import Changes, Supposed, changed
from rtops.whatifs.processes import second_process

STEPS = 3  # reading the state, and the two plans
_LARGE_PLANT_MONTHS = 2500  # below it, a plan takes less time than a new process


class Figure(NamedTuple):
    key: str
    label: str
    base: float | None
    whatif: float | None

    @property
    def difference(self) -> float | None:
        return None if self.base is None or self.whatif is None else self.whatif - self.base


@dataclass(frozen=True, eq=False)
class WhatIf:
    """`changes` are sentences that say what was supposed."""

    base: PlanRecord
    whatif: PlanRecord
    changes: tuple[str, ...]
    notes: tuple[str, ...]
    amendment: Amendment = field(default_factory=Amendment)
    from_plan: int | None = None  # the id of the daemon's plan that it started from

    def figures(self) -> list[Figure]:
        base, other = _figures(self.base), _figures(self.whatif)
        found = [Figure(key, label, value, other[key][1]) for key, (label, value) in base.items()]
        return [figure for figure in found if figure.base is not None or figure.whatif is not None]

    def difference_table(self) -> pd.DataFrame:
        """One row for each figure of energy, cost and risk."""
        rows = {each.key: [each.base, each.whatif, each.difference] for each in self.figures()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["base", "whatif", "difference"])

    def workbook(self, language: Language) -> bytes:
        """The comparison, and then the what-if's own plan."""
        figures = [
            {"figure": x.label, "base": x.base, "whatif": x.whatif, "difference": x.difference} for x in self.figures()
        ]
        months = month_records(self.base, self.whatif, (tr("as planned"), tr("what if")))
        sheets: Sheets = [(tr("Comparison"), figures), (tr("By month"), months)]
        about = [
            self.base.case,
            *self.changes,
            tr("The sheets after the first two hold the what-if's plan."),
            *self.notes,
        ]
        return workbook_of(sheets + plan_sheets(self.whatif), about, self.base.synthetic, language, self.base.currency)

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return {
            "base": self.base.to_dict(),
            "whatif": self.whatif.to_dict(),
            "changes": list(map(str, self.changes)),
            "difference": {figure.key: figure.difference for figure in self.figures()},
            "notes": list(map(str, self.notes)),
        }


class Starting(NamedTuple):
    """`issued` is the daemon's own plan, if planning again would only repeat it."""

    request: PlanRequest
    issued: PlanRecord | None = None
    notes: tuple[str, ...] = ()
    from_plan: int | None = None


def daemons_state(settings: Settings) -> Starting:
    """That of the ledger's latest plan, with today's case and settings. With no plan yet, it is the case's own."""
    known_case = KnownCase(settings)
    with open_to_read(settings.ledger) as ledger, ledger.transaction(write=False):
        if (issue := plans.latest(ledger)) is None:
            note = tr("The daemon has issued no plan, so both plans start from the case's own storages.")
            return Starting(request_for(known_case.folder_case(), settings.start, settings.planning), None, (note,))
        plan, tracer = plans.plan_by_id(ledger, issue.id), StateTracer(ledger, known_case, settings.planning)
        case = tracer.case_for(issue.month, None, decided := decisions.in_force(ledger, issue.month))
        opening = state_from(case, issue.month, renames.under_new_ids(ledger, opening_of(plan)))
        request = tracer.request(case, tracer.state_after(case, opening, issue.first_day - 1))
        if is_overtaken(ledger, issue):
            note = tr(
                "Observations have arrived since the daemon's last plan, and its storages do not reflect them yet."
            )
            return Starting(request, None, (note,), issue.id)
        is_same = known_case.is_unedited(ledger, issue, plan, settings.planning) and decided == plan.decisions
        is_same = is_same and not (plan.as_of and plans.is_outdated(ledger, issue))
    planned_m3s = np.array([plant.natural_inflow_m3s for plant in plan.from_its_first_day().plants.values()]).T
    is_same = is_same and np.allclose(planned_m3s, request.forecast().natural_m3s, rtol=0, atol=1e-5)
    return Starting(request, plan if is_same else None, (), issue.id)


def ask_on_two_cores(settings: Settings, changes: Changes, forecast_file: Path | None = None) -> WhatIf:
    """Where both plans are large and must be solved, another process solves the base plan meanwhile."""
    starting = daemons_state(settings)
    if starting.issued or len(starting.request.case.cascade) * settings.planning.months < _LARGE_PLANT_MONTHS:
        return ask(starting, changes, forecast_file=forecast_file)
    supposed = changed(starting.request, changes, forecast_file)
    with second_process(_base_plan, settings) as solving:
        other, base = _planned(supposed.request), solving.result()
    storages_hm3 = [[plant.storage_start_hm3 for plant in plan.plants.values()] for plan in (base, other)]
    if base.months != other.months or storages_hm3[0] != storages_hm3[1]:  # the daemon moved on in between
        base = _planned(starting.request)
    return _compared(base, other, supposed, starting)


def _base_plan(settings: Settings) -> PlanRecord:
    """A user's forecaster may not pickle, so the request is made again."""
    return _planned(daemons_state(settings).request)


def ask(
    starting: Starting, changes: Changes, on_step: Callable[[], None] = lambda: None, forecast_file: Path | None = None
) -> WhatIf:
    supposed = changed(starting.request, changes, forecast_file)
    on_step()
    base = starting.issued or _planned(starting.request)
    on_step()
    other = _planned(supposed.request)
    on_step()
    return _compared(base, other, supposed, starting)


def _compared(base: PlanRecord, other: PlanRecord, supposed: Supposed, starting: Starting) -> WhatIf:
    notes = *starting.notes, *_water_not_counted(base, other)
    return WhatIf(base, other, tuple(supposed.said), notes, supposed.amendment, starting.from_plan)


def adopt(answer: WhatIf, operator: Operator, settings: Settings, reason: str) -> Decision:
    """From now on, the daemon plans under the what-if's changes."""
    if answer.amendment.load_factor != 1 and any(getattr(settings.planning, name) for name in DEMANDS):
        raise InputError(tr("the demand is in the settings, so a change of load cannot be adopted"))
    with operator.ledger.transaction():
        if (issue := plans.find_issue(operator.ledger)).id != answer.from_plan:
            raise InputError(tr("the plan has been revised since this what-if"), hint=tr("ask it again"))
        return operator.amend("adoption", issue.month, joined(" ", answer.changes), answer.amendment, reason)


def _water_not_counted(base: PlanRecord, other: PlanRecord) -> list[str]:
    """An outage can look like a saving, if the plan makes it up with water that it would have kept."""
    if base.discounted_cost is None or other.discounted_cost is None or other.discounted_cost >= base.discounted_cost:
        return []
    used_mw_months = base.stored_energy_mw_months()[-1] - other.stored_energy_mw_months()[-1]
    note = tr(
        "The what-if costs less, but it ends with {amount:,.0f} MW-months less in store, "
        "which the cost does not count.",
        amount=used_mw_months,
    )
    return [note] if used_mw_months >= 1 else []


def _planned(request: PlanRequest) -> PlanRecord:
    made = plan_month(request)
    made = replace(made, notes=tuple(dict.fromkeys(made.notes)))
    return PlanRecord(**made.to_dict(), context=context_of(request.case, made))


def _figures(plan: PlanRecord) -> dict[str, tuple[str, float | None]]:
    profit = plan.objectives.get("profit")
    hours = np.array([Month.parse(month).hours for month in plan.months])
    system, has_demand = plan.system, bool(plan.subsystems) or any(plan.system.demand_mw)
    risks = [100 * chance for chance in system.shortfall_probability if chance is not None]
    stored = plan.stored_energy_mw_months()

    millions = None if plan.discounted_cost is None else plan.discounted_cost / 1e6

    def in_money(label: str) -> str:
        return joined(" ", [label, plan.currency and f"({plan.currency})"])

    def average(monthly: list[float]) -> float | None:
        return float(np.average(monthly, weights=hours)) if monthly else None

    return {
        "energy_avg_mw": (tr("Hydro generation, average MW"), plan.energy_avg_mw),
        "thermal_avg_mw": (tr("Thermal generation, average MW"), average(plan.total("thermal_mw"))),
        "ending_stored_energy_mw_months": (tr("Stored energy at the end, MW-months"), stored[-1]),
        "discounted_cost_millions": (in_money(tr("Cost of fuel and deficit, discounted, in millions")), millions),
        "profit_millions": (
            in_money(tr("Profit, in millions")),
            profit.value * float(hours.sum()) / 1e6 if profit else None,
        ),
        "marginal_cost_per_mwh": (
            in_money(tr("Marginal cost, average per MWh of load")),
            average(plan.mean_marginal_cost()),
        ),
        "shortfall_avg_mw": (tr("Shortfall, average MW"), average(system.shortfall_mw) if has_demand else None),
        "highest_risk_pct": (
            tr("Highest monthly risk of a shortfall, %"),
            max(risks) if risks and has_demand else None,
        ),
        "violations": (
            tr("Violations of limits, apart from demand"),
            sum(each.kind != "demand" for each in plan.violations),
        ),
    }
