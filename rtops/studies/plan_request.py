"""From a case and settings to the request for one plan, for all that plan without a ledger."""

from __future__ import annotations

from rtops.inputs.forecasters import forecaster_named
from rtops.planning.cycle import PlanRequest
from rtops.planning.future.training import Learner
from rtops.planning.settings import PlanSettings
from rtops.planning.state import starting_state
from rtops.store.cache import remembered_policies
from rtops.system.case import Case


def request_for(
    case: Case, start: str | None, settings: PlanSettings, learner: Learner = remembered_policies
) -> PlanRequest:
    """From the case's own storages. With no `start`, the case decides the first month."""
    state = starting_state(case, case.first_month(start))
    return PlanRequest.of(case, state, settings, forecaster_named(settings.forecast, case), learner)
