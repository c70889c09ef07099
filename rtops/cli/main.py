"""The command line. Each command's module imports what is heavy only when the command runs."""

from __future__ import annotations

import json
import os
import sys
from dataclasses import asdict
from typing import Annotated

import typer

from rtops.cli import (
    alerts,
    backtest,
    backup,
    demo,
    fetch,
    forecast,
    guidelines,
    importing,
    ingest,
    init,
    plan,
    republish,
    run,
    skill,
    status,
    sweep,
    tradeoff,
    validate,
)
from rtops.cli.output import printable, start_logging
from rtops.errors import InputError, RtopsError

app = typer.Typer(
    help="Plans hydropower reservoirs month by month.\n\nExample: rtops demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    init.init,
    run.run,
    ingest.ingest,
    guidelines.guidelines,
    status.status,
    plan.plan,
    tradeoff.tradeoff,
    backtest.backtest,
    sweep.sweep,
    forecast.forecast,
    skill.skill,
    validate.validate,
    backup.backup,
    republish.republish,
):
    app.command()(command)
app.add_typer(alerts.app, name="alerts")
app.add_typer(importing.app, name="import")
app.add_typer(fetch.app, name="fetch")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rtops {version('rtops')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    start_logging()


def main() -> None:
    # The matrices are sparse, so BLAS threads only spin, and take the cores that parallel replays need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="rtops")
    except RtopsError as error:
        faults = error.faults if isinstance(error, InputError) else ()
        for problem in faults or (error,):
            print(f"error: {printable(str(problem))}", file=sys.stderr)
        if "--json" in sys.argv:
            print(json.dumps({"error": str(error), "faults": [asdict(fault) for fault in faults]}))
        sys.exit(error.exit_code)
