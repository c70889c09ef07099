"""Keeps what the hedge has learned, in memory and in the user's cache folder.

Learning is seeded, so a lesson that is lost is learned again just as it was. A cache that cannot be used costs time,
and nothing else.
"""

from __future__ import annotations

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from rtops.planning.hedging.policy import Weights
from rtops.planning.hedging.training import STEPS, Course, Lesson

Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]  # from the number of steps, what counts them
_MOST_IN_MEMORY, _MOST_ON_DISK = 8, 200
_in_memory: dict[str, Lesson] = {}
log = logging.getLogger(__name__)


@contextmanager
def _logged(steps: int) -> Iterator[Callable[[int], None]]:
    done = 0

    def count(more: int) -> None:
        nonlocal done
        if 4 * (done + more) // steps > 4 * done // steps:
            log.info("learning the value of water: %d%%", 100 * (done + more) // steps)
        done += more

    yield count


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rtops")  # noqa: PTH111 (never raises)


def remembered_lesson(course: Course, progress: Progress = _logged) -> Lesson:
    key = f"{_code_digest()}-{course.key}"
    if key not in _in_memory:
        folder = cache_folder()
        if (lesson := _read(folder / f"{key}.npz")) is None:
            with progress(STEPS) as count:
                lesson = course.learn(lambda: count(1))
            with suppress(OSError):
                _write(folder / f"{key}.npz", lesson)
        for old in list(_in_memory)[: 1 - _MOST_IN_MEMORY]:
            _in_memory.pop(old, None)
        _in_memory[key] = lesson
    return _in_memory[key]


@cache
def _code_digest() -> str:
    folder = files("rtops.planning.hedging")
    sources = [(folder / f"{name}.py").read_bytes() for name in ("inflow_model", "policy", "river_model", "training")]
    return hashlib.sha256(b"".join([*sources, np.__version__.encode()])).hexdigest()[:8]


def _read(path: Path) -> Lesson | None:
    try:
        with np.load(path) as saved:
            return Lesson(Weights(*(saved[name] for name in Weights._fields)), *(saved[n] for n in Lesson._fields[1:]))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def _write(path: Path, lesson: Lesson) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    arrays = lesson._asdict() | lesson.weights._asdict()
    del arrays["weights"]
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".npz", delete=False) as file:
        np.savez(file, **arrays)
    Path(file.name).replace(path)
    for old in sorted(path.parent.glob("*.npz"), key=lambda saved: saved.stat().st_mtime)[:-_MOST_ON_DISK]:
        old.unlink()
