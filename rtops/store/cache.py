"""Keeps trained policies, in memory and in the user's cache folder.

Learning is seeded, so a policy that is lost is learned again just as it was. A cache that cannot be used costs time,
and nothing else.
"""

from __future__ import annotations

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from threading import Event

import numpy as np

from rtops.planning.future.spec import TrainedPolicy, TrainingSpec
from rtops.planning.future.training import Learner, steps_of, train_all

Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]  # from the number of steps, what counts them
_MOST_IN_MEMORY = 32  # years of policy: those of a five-year plan and of several what-ifs
_MOST_ON_DISK = 400  # at under 0.5 MB each
_in_memory: dict[str, TrainedPolicy] = {}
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


def remembered_policies(specs: Sequence[TrainingSpec], progress: Progress = _logged) -> list[TrainedPolicy]:
    """What `train_all` gives. Only the years that are not in the cache are learned."""
    known = {key: policy for key in {spec.key for spec in specs} if (policy := _in_memory.get(key) or _read(key))}
    if lacking := {spec.key: steps_of(spec) for spec in specs if spec.key not in known}:
        with progress(sum(lacking.values())) as count:
            train_all(specs, known, lambda: count(1))
        with suppress(OSError):
            for key in lacking:
                _write(key, known[key])
    for old in list(_in_memory)[:-_MOST_IN_MEMORY]:
        _in_memory.pop(old, None)
    _in_memory.update(known)
    return [known[spec.key] for spec in specs]


@contextmanager
def learning_meanwhile(learn: Callable[[Learner], object]) -> Iterator[None]:
    """Fills the cache in a thread while the block runs, and then waits for it. An error in the block stops it."""
    stop = Event()

    def count(_: int) -> None:
        if stop.is_set():
            raise CancelledError

    # The thread's errors are dropped, since the plan that needs this policy will meet them again.
    with ThreadPoolExecutor(1, thread_name_prefix="solver") as thread:
        learning = thread.submit(learn, partial(remembered_policies, progress=lambda _: nullcontext(count)))
        try:
            yield
            wait([learning])
        finally:
            stop.set()


def _path(key: str) -> Path:
    return cache_folder() / f"{code_digest().hex()[:8]}-{key}.npz"


@cache
def code_digest() -> bytes:
    """Of our own source, and the versions of the libraries that decide a plan."""
    digest = hashlib.sha256(repr([version(name) for name in ("casadi", "highspy", "numpy", "scipy")]).encode())
    for package in ("rtops", "forecasts"):
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


def _read(key: str) -> TrainedPolicy | None:
    try:
        with np.load(_path(key)) as saved:
            return TrainedPolicy(*(saved[name] for name in TrainedPolicy._fields))
    except Exception:  # a damaged archive can raise almost anything
        return None


def _write(key: str, policy: TrainedPolicy) -> None:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".npz", delete=False) as file:
        np.savez(file, **policy._asdict())
    Path(file.name).replace(_path(key))
    for old in sorted(folder.glob("*.npz"), key=lambda saved: saved.stat().st_mtime)[:-_MOST_ON_DISK]:
        old.unlink()
