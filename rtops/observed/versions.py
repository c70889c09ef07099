"""The case folder as it stood at one time, and the settings that a plan was made with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from rtops.errors.validation import checked
from rtops.inputs.case.folder import case_files, case_from_files
from rtops.inputs.case.plant_ids import with_plant_ids
from rtops.planning.settings import PlanSettings
from rtops.store import case_versions, renames
from rtops.store.ledger import Ledger
from rtops.store.record import PlanRecord
from rtops.system.case import Case


@dataclass(frozen=True, eq=False)
class CaseVersion:
    """The folder's case, with its history up to the ledger's start. Decks and observations are kept apart from it."""

    case: Case

    @cached_property
    def files(self) -> dict[str, str]:
        """Its history has been checked once already. Records by subsystem keep growing, and no month is run on them."""
        return case_files(replace(self.case, accepts_inflows=True, subsystem_records={}))

    @cached_property
    def digest(self) -> str:
        return case_versions.digest_of(self.files)

    def keep(self, ledger: Ledger) -> None:
        if not case_versions.has(ledger, self.digest):
            case_versions.add(ledger, self.files)


def stored_version(ledger: Ledger, digest: str) -> CaseVersion:
    """Under today's plant ids, which the observations have."""
    case = case_from_files(case_versions.files_of(ledger, digest), needs_inflows=False)
    own = case.cascade.position
    new_ids = {old: new for old, new in renames.new_ids(ledger).items() if new not in own}
    return CaseVersion(with_plant_ids(case, new_ids))


def settings_of(plan: PlanRecord) -> PlanSettings:
    """Those that the plan was made with."""
    return checked(PlanSettings, plan.settings)
