"""A crontab line as an APScheduler trigger, with the meaning that cron gives it."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger

from rtops.errors import InputError
from rtops.settings import Schedule

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")


class _OnTheWallClock(BaseTrigger):  # type: ignore[misc]
    """APScheduler skips a day, or fires twice, where clocks change. So its trigger runs on a clock that never does."""

    def __init__(self, in_utc: Any, zone: ZoneInfo) -> None:
        self._in_utc, self._zone = in_utc, zone

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime | None:
        since = previous_fire_time + timedelta(seconds=1) if previous_fire_time else now
        wall: datetime | None = self._in_utc.get_next_fire_time(
            None, since.astimezone(self._zone).replace(tzinfo=UTC, fold=0)
        )
        if wall is None:
            return None
        # Through UTC, a time that the clocks skip becomes the one an hour later.
        instants = (wall.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        return next(instant.astimezone(self._zone) for instant in instants if instant >= since.astimezone(UTC))


def trigger_of(schedule: Schedule) -> Any:
    try:
        minute, hour, day, month, weekday = schedule.cron.split()
        times = {"minute": minute, "hour": hour, "month": month, "timezone": UTC}
        weekdays = ",".join(map(_weekday_names, weekday.lower().split(",")))
        if day.startswith("*") or weekday.startswith("*"):
            trigger = CronTrigger(day=day, day_of_week=weekdays, **times)
        else:  # cron fires on either
            trigger = OrTrigger([CronTrigger(day=day, **times), CronTrigger(day_of_week=weekdays, **times)])
        trigger = _OnTheWallClock(trigger, ZoneInfo(schedule.timezone))
        if trigger.get_next_fire_time(None, schedule.now()) is None:
            raise ValueError("that day never occurs")
    except ValueError as error:
        hint = 'give minute, hour, day, month and weekday, such as "0 6 * * *"'
        raise InputError(f"schedule.cron: '{schedule.cron}' is not a schedule ({error})", hint=hint) from error
    return trigger


def _weekday_names(part: str) -> str:
    """APScheduler counts weekdays from Monday and cron from Sunday, but they agree on names."""
    for number, name in enumerate(_WEEKDAYS):
        part = part.replace(name, str(number))
    if not (found := re.fullmatch(r"([0-7])(?:-([0-7]))?(?:/([1-7]))?", part.replace("*", "0-6"))):
        raise ValueError(f"'{part}' is not a weekday")
    first, last = int(found[1]), int(found[2] or found[1])
    days = range(first, last + 1 + 7 * (last < first), int(found[3] or 1))
    return ",".join(_WEEKDAYS[day % 7] for day in days)
