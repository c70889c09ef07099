"""`rtops validate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from rtops.cli import options as o
from rtops.cli.output import case_label, say, say_json
from rtops.errors import Fault, InputError

if TYPE_CHECKING:
    from rtops.settings import Settings
    from rtops.system.case import Case

T = TypeVar("T")


def validate(case: o.CaseFolder = None, as_json: o.Json = False, config: o.Config = None) -> None:
    """Check the case and the settings. All problems are reported together.

    Example: rtops validate
    """
    from rtops.daemon.cron import trigger_of
    from rtops.daemon.notify import check_urls
    from rtops.inputs.case.folder import load_case
    from rtops.inputs.case.warnings import doubts_about

    faults: list[Fault] = []

    def tried(check: Callable[[], T]) -> T | None:
        try:
            return check()
        except InputError as error:
            faults.extend(error.faults)
            return None

    settings = tried(lambda: o.settings_from(config, case))
    folder = settings.case if settings else case
    loaded = tried(lambda: load_case(folder, **dict(settings.input if settings else {}))) if folder else None
    about_access: list[str] = []
    if settings:
        about_access = tried(settings.web.check) or []
        tried(lambda: trigger_of(settings.schedule))
        tried(lambda: check_urls(settings))
        if loaded:
            tried(lambda: _check_together(settings, loaded))
    if faults or loaded is None:
        raise InputError(faults)
    inflows, doubts = loaded.inflows_m3s, [*doubts_about(loaded), *about_access]
    if as_json:
        about = {"case": loaded.name, "synthetic": loaded.synthetic, "plants": len(loaded.cascade)}
        say_json(
            about
            | {"inflows": [str(inflows.first), str(inflows.last)], "faults": [], "warnings": doubts}
            | _grid_counts(loaded)
        )
        return
    say(*(f"warning: {doubt}" for doubt in doubts))
    say(
        f"{case_label(loaded.name, loaded.synthetic)} is valid: "
        f"{len(loaded.cascade)} plants, inflows from {inflows.first} to {inflows.last}."
    )
    if counts := _grid_counts(loaded):
        named = (
            f"{count} {name.replace('_', ' ')[: -1 if count == 1 else None]}" for name, count in counts["grid"].items()
        )
        say(f"Its grid has {', '.join(named)}. Junctions count as subsystems, and each direction counts as a line.")


def _grid_counts(case: Case) -> dict[str, dict[str, int]]:
    if not (grid := case.grid):
        return {}
    counts = {
        "subsystems": len(grid.subsystems),
        "thermal_plants": len({row.thermal for row in grid.thermals}),
        "lines": len(grid.directions),
        "load_blocks": len({row.block for row in grid.blocks}),
        "groups": len({term.group for term in grid.groups}),
    }
    return {"grid": {name: count for name, count in counts.items() if count}}


def _check_together(settings: Settings, case: Case) -> None:
    """What the settings ask of the case: a forecast, and the columns and records that they need."""
    from rtops.planning.cycle import problem_for
    from rtops.studies.plan_request import request_for

    problem_for(request_for(case, settings.start, settings.planning.changed(hedge=False)))
