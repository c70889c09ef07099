"""What-ifs from the page. Each runs in a process of its own, so the monthly cycle never waits for one."""

from __future__ import annotations

import logging
import multiprocessing
import os
import secrets
import signal
import sys
import threading
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Literal

from rtops.errors import RtopsError
from rtops.language import Language, tr, worded
from rtops.settings import Settings
from rtops.web.rendering import error_text
from rtops.whatifs.changes import Changes
from rtops.whatifs.whatif import STEPS, WhatIf, ask, daemons_state

_MOST_KEPT = 8
log = logging.getLogger(__name__)


@dataclass
class Job:
    id: str
    changes: Changes
    state: Literal["running", "done", "failed"] = "running"
    steps_done: int = 0
    answer: WhatIf | None = None
    error: str | None = None

    def to_dict(self, language: Language) -> dict[str, Any]:
        progress = {"id": self.id, "state": self.state, "steps_done": self.steps_done, "steps": STEPS}
        return progress | {
            "error": self.error and worded(self.error, language),
            "result": self.answer and self.answer.to_dict(),
        }


class Jobs:
    """The last few answers are kept in memory, until the daemon stops."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._jobs: dict[str, Job] = {}

    def get(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def start(self, changes: Changes) -> Job | None:
        """None if as many are running as the settings allow."""
        with self._lock:
            finished = [key for key, job in self._jobs.items() if job.state != "running"]
            if len(self._jobs) - len(finished) >= self._settings.web.max_whatifs:
                return None
            for key in finished[: 1 - _MOST_KEPT]:
                del self._jobs[key]
            job = Job(secrets.token_hex(8), changes)
            self._jobs[job.id] = job
        threading.Thread(target=self._watch, args=(job,), daemon=True).start()
        return job

    def _watch(self, job: Job) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_work, args=(self._settings, job.changes, theirs), daemon=True)
        try:
            with ours:
                with theirs:
                    process.start()
                while (said := ours.recv()) is None:
                    job.steps_done += 1
            process.join()
        except Exception:  # whatever went wrong, the job must give up its place
            log.exception("a what-if ended with no answer")
            said = tr("The what-if ended with no answer. The daemon's log may say why.")
        job.answer, job.error = (said, None) if isinstance(said, WhatIf) else (None, said)
        job.state = "done" if job.answer else "failed"


def _work(settings: Settings, changes: Changes, pipe: Connection) -> None:
    """Sends None at each step, and then the answer or what went wrong."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the daemon, which then ends this
    if sys.platform != "win32":
        os.nice(5)
    try:
        pipe.send(ask(daemons_state(settings), changes, lambda: pipe.send(None)))
    except RtopsError as error:
        pipe.send(error_text(error))
