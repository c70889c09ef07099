"""The Portuguese of the alerts and notes that the ledger keeps in English."""

from __future__ import annotations

from collections.abc import Iterable

from rtops.language import ENGLISH, PORTUGUESE, Language, Text, worded
from rtops.store.ledger import Ledger


def remember(ledger: Ledger, texts: Iterable[str]) -> None:
    rows = [(str(text), worded(text, PORTUGUESE)) for text in texts if isinstance(text, Text)]
    ledger.many("INSERT OR REPLACE INTO translations VALUES (?, ?)", rows)


def recalled(ledger: Ledger, english: str, language: Language) -> str:
    """The English itself, where there is no translation."""
    if language == ENGLISH:
        return english
    return str(ledger.value("SELECT portuguese FROM translations WHERE english = ?", english) or english)
