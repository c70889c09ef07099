"""1,000 monthly cycles of one daemon on the example's plants: memory and time per cycle, by the hundred.

    python benchmarks/soak.py

Exits with 1 if the last three hundreds take over 25% more time, or 10% more memory, than the first three.
"""

import logging
import resource
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import median

from common import row

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.inputs.case.folder import flows_text
from rtops.settings import Schedule, Settings
from rtops.system.series import Series

CYCLES, BLOCK = 1000, 100


def main() -> None:
    logging.disable(logging.WARNING)
    case = rtops.example_case()
    flows, months = case.inflows_m3s.values, case.first_month(None).span(CYCLES)
    with tempfile.TemporaryDirectory() as scratch:
        folder, now = Path(scratch), months[0].begins
        schedule = Schedule(inbox_settle_seconds=0)
        settings = Settings.model_construct(
            ledger=folder / "db", inbox=folder / "in", reproducers=folder, schedule=schedule
        )
        cycle, seconds, peaks_mb = MonthlyCycle(settings, lambda: now), [], []
        cycle.plan()
        row("Cycles", "Median ms", "Peak MB", "Ledger MB")
        for k, month in enumerate(months):
            (settings.inbox / f"{month}.csv").write_text(
                flows_text(case.cascade.ids, Series(month, flows[[k % len(flows)]]))
            )
            now, began = (month + 1).begins + timedelta(days=1), time.perf_counter()
            if cycle.plan() != 1 or cycle.deliver():
                sys.exit(f"the cycle after {month} failed")
            seconds.append(time.perf_counter() - began)
            if (k + 1) % BLOCK == 0:
                peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
                row(
                    k + 1,
                    round(1000 * median(seconds[-BLOCK:])),
                    round(peaks_mb[-1]),
                    settings.ledger.stat().st_size / 2**20,
                )
    grew = median(seconds[-3 * BLOCK :]) > 1.25 * median(seconds[: 3 * BLOCK]) or peaks_mb[-1] > 1.1 * peaks_mb[2]
    sys.exit("time or memory grew" if grew else 0)


if __name__ == "__main__":
    main()
