"""The reservoirs' states, from the observations and the guidelines that were in force."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtops.inputs.forecasters import forecaster_named
from rtops.observed.known_case import KnownCase
from rtops.planning.cycle import PlanRequest, plan_month
from rtops.planning.operation.guideline import MONEY_KEY, PLANT_KEYS
from rtops.planning.settings import PlanSettings
from rtops.planning.state import State, advance, starting_state, with_observed_storage
from rtops.store import observations, plans, renames
from rtops.store.cache import remembered_policies
from rtops.store.digest import inputs_digest
from rtops.store.ledger import Ledger
from rtops.store.record import PlanRecord
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array, Series
from rtops.system.simulation import Operation

_REMEMBERED_MONTHS = 120


@dataclass(frozen=True, eq=False)
class LivedMonth:
    """A month that has ended, with the last plan that was followed in it."""

    case: Case
    month: Month
    followed: PlanRecord
    operation: Operation


@dataclass(frozen=True, eq=False)
class Step:
    """The state as a month began. `before` is None for the ledger's first month."""

    case: Case
    state: State
    before: LivedMonth | None


@dataclass(frozen=True)
class StateTracer:
    ledger: Ledger
    known_case: KnownCase
    settings: PlanSettings

    def steps(self, first: Month, last: Month) -> Iterator[Step]:
        """Each month's state, worked out afresh from the one stored for the month before `first`."""
        plants = renames.under_new_ids(self.ledger, plans.state_of(self.ledger, first - 1))
        for month in first.span(last - first + 1):
            lived = None
            if plans.issued_for(self.ledger, month - 1):
                lived, plants = self._live(month - 1, plants)
            case = self.known_case.case(self.ledger, month)
            state = (
                with_observed_storage(case, state_from(case, month, plants)) if lived else starting_state(case, month)
            )
            plants = by_plant(case, state)
            yield Step(case, state, lived)

    def request(self, case: Case, state: State) -> PlanRequest:
        """Only `perfect` is handed the folder's own record of the future."""
        future = self.known_case.folder_case() if self.settings.forecast == "perfect" else case
        forecaster = forecaster_named(self.settings.forecast, future)
        return PlanRequest.of(case, state, self.settings, forecaster, remembered_policies)

    def past_storage_hm3(self, case: Case, fresh: Sequence[Step]) -> Series:
        """At months' ends, from the stored states and these newer ones."""
        last = fresh[-1].state.month
        states = plans.states_since(self.ledger, last - _REMEMBERED_MONTHS)
        states |= {step.state.month: by_plant(step.case, step.state) for step in fresh}
        first, unknown = min(states), {"storage_start_hm3": np.nan}
        by_month = (renames.under_new_ids(self.ledger, states.get(month, {})) for month in first.span(last - first + 1))
        rows = [[plants.get(key, unknown)["storage_start_hm3"] for key in case.cascade.ids] for plants in by_month]
        return Series(first - 1, np.array(rows))

    def _live(self, month: Month, plants: plans.Json) -> tuple[LivedMonth, plans.Json]:
        # The month ran under the deck of its own time. A newer one knows nothing of it.
        case = self.known_case.case(self.ledger, month)
        opening = state_from(case, month, plants)
        followed = self._followed(case, opening)
        guidelines = [self._guideline(case, plan) for plan, _ in followed]
        days = [days for _, days in followed]
        planned = {
            key: np.average([each[key] for each in guidelines], axis=0, weights=days) if len(days) > 1 else values
            for key, values in guidelines[-1].items()
            if all(key in each for each in guidelines)
        }
        ended, operation = advance(case, opening, planned, planned.pop("marginal_cost_per_mwh", None), self.settings)
        # A plant that joined the case after the month was planned had no guideline to follow.
        kept = {key: values for key, values in by_plant(case, ended).items() if key in plants or not plants}
        return LivedMonth(case, month, followed[-1][0], operation), kept

    def _followed(self, case: Case, opening: State) -> list[tuple[PlanRecord, int]]:
        """The plans that were followed in a month, each with its days.

        If all were issued after the month ended, nobody followed any. The month is then a replay, on the plan that its
        observations give, so that the order in which they arrived leaves no trace. An edit to the case
        does not reach back, so after one the plan stays as it was issued.
        """
        month = opening.month
        revisions = plans.revisions_for(self.ledger, month)
        if in_force := days_in_force(revisions):
            return [(plans.plan_by_id(self.ledger, plan_id), days) for plan_id, days in in_force.items()]
        current = [each for each in revisions if not each.provisional and not is_overtaken(self.ledger, each)]
        unseen = np.isnan(case.recorded("storage_end_hm3", month, 1)[0]) & case.cascade.has_reservoir
        issued = plans.plan_by_id(self.ledger, (current or revisions)[0].id)
        is_as_then = issued.context and issued.context.inputs_digest == inputs_digest(case, self.settings)
        if current or not unseen.any() or not (is_as_then or observations.deck_in_force(self.ledger, month)):
            return [(issued, month.days)]
        request = self.request(case, opening)
        made = plan_month(replace(request, settings=self.settings.changed(outlook_scenarios=0)))
        return [(PlanRecord(**made.to_dict()), month.days)]

    def _guideline(self, case: Case, plan: PlanRecord) -> dict[str, Array]:
        """The plan's first month by plant, and its marginal costs by subsystem."""
        plants = list(map(renames.under_new_ids(self.ledger, plan.plants).get, case.cascade.ids))
        weighs_cost = all(plant.water_value_per_hm3 for plant in plan.plants.values())
        planned = {
            key: np.array([getattr(plant, key)[0] if plant else 0.0 for plant in plants])
            for key in (*PLANT_KEYS, *([MONEY_KEY] if weighs_cost else []))
        }
        if case.grid:
            subsystems = map(plan.subsystems.get, case.grid.subsystems)
            planned["marginal_cost_per_mwh"] = np.array([s.marginal_cost_per_mwh[0] if s else 0.0 for s in subsystems])
        return planned


def days_in_force(revisions: list[plans.IssuedPlan]) -> Counter[int]:
    """By plan id. A revision holds from the day of its issue, and the first also stands for the days before it."""
    month = revisions[0].month
    in_time = [each for each in revisions if Month.holding(each.issued_on) <= month]
    days: Counter[int] = Counter()
    for number in range(1, month.days + 1) if in_time else ():
        day = max(month.begins.date().replace(day=number), min(each.issued_on for each in in_time))
        days[max(each.id for each in in_time if each.issued_on <= day)] += 1
    return days


def is_overtaken(ledger: Ledger, issued: plans.IssuedPlan) -> bool:
    """Whether something has arrived since that changes how its month began."""
    changed = observations.earliest_change(ledger, issued.receipt)
    return changed is not None and changed <= issued.month


def by_plant(case: Case, state: State) -> plans.Json:
    return {
        plant: {"storage_start_hm3": storage_hm3, "source": source}
        for plant, storage_hm3, source in zip(case.cascade.ids, state.storage_hm3.tolist(), state.sources, strict=True)
    }


def opening_of(plan: PlanRecord) -> plans.Json:
    return {
        key: {"storage_start_hm3": p.storage_start_hm3, "source": p.storage_source} for key, p in plan.plants.items()
    }


def state_from(case: Case, month: Month, plants: plans.Json) -> State:
    """A plant that has joined the case since then starts from its initial storage."""
    found = [
        plants.get(plant.id, {"storage_start_hm3": plant.initial_storage_hm3, "source": "initial"})
        for plant in case.cascade.plants
    ]
    return State(month, np.array([p["storage_start_hm3"] for p in found]), tuple(p["source"] for p in found))
