"""`rtops fetch ons`."""

from __future__ import annotations

from typing import Annotated

import typer

from rtops.cli import options as o
from rtops.cli.importing import import_ons, writable

app = typer.Typer(
    help="Download real data into a case.\n\nExample: rtops fetch ons --case paranapanema",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def ons(
    case: o.CaseFolder = None,
    since: Annotated[
        int,
        typer.Option(metavar="YEAR", min=1900, max=2999, help="The first year to download. Each year is about 16 MB."),
    ] = 2000,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Download from this address instead of ons.base_url.")
    ] = None,
    subsystems: Annotated[
        bool,
        typer.Option(
            "--subsystems", help="Also download the records by subsystem. This is always done for a case with a grid."
        ),
    ] = False,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Download ONS's daily hydrology and import it. A new or synthetic case then has only real data.

    Example: rtops fetch ons --case paranapanema --since 2010
    """
    from rtops.errors.validation import checked
    from rtops.inputs.case.folder import table_paths
    from rtops.inputs.ons.fetch import Source, yearly_files
    from rtops.settings import Ons

    settings = o.settings_from(config, case)
    folder, source = writable(settings), checked(Ons, dict(settings.ons) | ({"base_url": base_url} if base_url else {}))
    years = range(since, settings.schedule.now().year + 1)
    by_subsystem = subsystems or (folder.is_dir() and bool(table_paths(folder, "loads")))
    import_ons(yearly_files(Source(**source.model_dump(exclude={"poll"})), years, by_subsystem), settings, as_json)
