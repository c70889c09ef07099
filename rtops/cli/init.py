"""`rtops init`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Argument

from rtops.cli import options as o
from rtops.cli.output import case_label, say, say_json
from rtops.errors import InputError


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The daemon's folder.")],
    case: o.CaseFolder = None,
    start: o.Start = None,
    grid: o.ExampleGrid = False,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Set up a folder for a daemon. Without --case, the synthetic example is copied into it.

    Example: rtops init plant-room
    """
    from rtops.inputs.case.example import load_example
    from rtops.inputs.case.folder import flows_text, load_case, write_case
    from rtops.inputs.tables.files import write_whole
    from rtops.settings import EXAMPLE_CASE, annotated_config

    if (target := folder / "config.toml").exists():
        raise InputError("it already exists", target, hint="edit it, or choose another folder")
    if config:
        settings = o.settings_from(config, case, start)
        case, start = None if settings.case == EXAMPLE_CASE else settings.case, settings.start
    has_token = bool(os.environ.get("RTOPS_WEB__TOKEN") or (config and settings.web.token.get_secret_value()))
    if case and grid:
        raise InputError("--grid is for the bundled example", hint="leave it out: a case brings its own grid")
    loaded = load_case(case) if case else load_example(EXAMPLE_CASE, grid)
    first = loaded.first_month(start)
    if first <= loaded.inflows_m3s.first:
        raise InputError(f"the case has no inflows before {first} to forecast from", hint="give a later --start")
    if case is None:
        write_case(loaded, case := folder / "case")
        if len((later := loaded.inflows_m3s.since(first)).values):
            write_whole(folder / "synthetic-observations.csv", flows_text(loaded.cascade.ids, later))
    # A case beside or inside the folder moves with it.
    is_near = case.resolve().is_relative_to(folder.resolve().parent)
    path = Path(os.path.relpath(case.resolve(), folder.resolve())) if is_near else case.resolve()
    write_whole(folder / "inbox" / ".keep", "")
    write_whole(target, annotated_config(case=path.as_posix(), start=start and str(first), always_ask_token=has_token))
    (folder / "inbox" / ".keep").unlink()
    if as_json:
        say_json(
            {"config": str(target), "inbox": str(folder / "inbox"), "start": str(first), "synthetic": loaded.synthetic}
        )
        return
    say(
        f"Wrote {target} for {case_label(loaded.name, loaded.synthetic)}, starting in {first}.",
        f"Next: rtops run --config {target}, and put each month's observations in {folder / 'inbox'}.",
    )
