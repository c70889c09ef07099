"""How a user's files write numbers and dates, for those who would rather say than have it worked out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Conventions:
    """Each settles only what a file leaves open, so the files that rtops writes are still read rightly."""

    decimal_mark: DecimalMark | None = None
    date_order: DateOrder | None = None


UNSTATED = Conventions()
