"""What commands print. Results go to standard output; logs and progress go to standard error."""

from __future__ import annotations

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SYNTHETIC = " (SYNTHETIC inflows and demand)"
_WIDEST_TABLE = 10_000
_secrets: list[str] = []


def printable(text: str) -> str:
    """Without the control characters by which a name could command the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def say_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def case_label(name: str | None, synthetic: bool) -> str:
    return f"{name}{SYNTHETIC if synthetic else ''}"


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers to the right with one decimal, and text to the left. It never wraps, so that it can be piped."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    body = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, label in enumerate(header):
        is_numeric = any(isinstance(row[k], int | float) for row in body)
        table.add_column(printable(label), justify="right" if is_numeric else "left", no_wrap=True)
    for row in body:
        table.add_row(*(printable(_cell(value)) for value in row))
    # Names are users' text, so nothing in them is read as markup.
    console = Console(width=_WIDEST_TABLE, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), "", sep="\n")


def save(path: Path | None, text: Callable[[], str | bytes]) -> None:
    if path is not None:
        from rtops.inputs.tables.files import write_whole

        write_whole(path, text())
        print(f"wrote {path}", file=sys.stderr)


@contextmanager
def progress(
    total: int, doing: str = "replaying", done_text: str = "replayed {} of {} months"
) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line at each tenth elsewhere."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
    ) as bar:
        task, done = bar.add_task(doing, total=total), 0

        def advance(count: int) -> None:
            nonlocal done
            bar.advance(task, count)
            if bar.disable and 10 * (done + count) // total > 10 * done // total:
                print(done_text.format(done + count, total), file=sys.stderr)
            done += count

        yield advance


def start_logging() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("rtops").setLevel(logging.INFO)


def hide_in_logs(secrets: list[str]) -> None:
    _secrets[:] = secrets


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        from rtops.settings.secrets import redacted

        return printable(redacted(super().format(record), _secrets))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 1) + 0.0:,.1f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else " ".join(str(value).split())
