"""The Portuguese of the alerts and notes that the ledger keeps in English."""

from __future__ import annotations

from collections.abc import Iterable

from rtops.language import PORTUGUESE, Text, Translated, worded
from rtops.store.ledger import Ledger


def remember(ledger: Ledger, texts: Iterable[str]) -> None:
    rows = [(str(text), worded(text, PORTUGUESE)) for text in texts if isinstance(text, Text)]
    ledger.many("INSERT OR REPLACE INTO translations VALUES (?, ?)", rows)


def recalled(ledger: Ledger, english: str) -> str:
    """The same text, which `worded` can now give in Portuguese if the ledger has that."""
    portuguese = ledger.value("SELECT portuguese FROM translations WHERE english = ?", english)
    return Translated(english, portuguese) if portuguese else english
