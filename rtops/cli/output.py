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
    return f"{name}{SYNTHETIC * synthetic}"


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers to the right with one decimal, and text to the left. Plain text, so that it pipes and never wraps."""
    body = [list(row) for row in rows]
    numeric = [any(isinstance(row[k], int | float) for row in body) for k in range(len(header))]
    cells = [list(header), *([_cell(value) for value in row] for row in body)]
    widths = [max(len(row[k]) for row in cells) for k in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        say(
            "  ".join(
                c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric, strict=True)
            ).rstrip()
        )
    say("")


def save(path: Path | None, text: Callable[[], str]) -> None:
    if path is not None:
        from rtops.inputs.files import write_whole

        write_whole(path, text())
        print(f"wrote {path}", file=sys.stderr)


@contextmanager
def progress(months: int) -> Iterator[Callable[[int], None]]:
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
        task, done = bar.add_task("replaying", total=months), 0

        def advance(count: int) -> None:
            nonlocal done
            bar.advance(task, count)
            if bar.disable and 10 * (done + count) // months > 10 * done // months:
                print(f"replayed {done + count} of {months} months", file=sys.stderr)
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
        from rtops.secrets import redacted

        return printable(redacted(super().format(record), _secrets))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 1) + 0.0:,.1f}"
    return "-" if value is None else " ".join(str(value).split())
