"""Keeps the settings' secrets out of any text that leaves the process or reaches the ledger."""

from __future__ import annotations

import re
from urllib.parse import unquote

from rtops.settings import Settings


def secrets_of(settings: Settings) -> list[str]:
    """Longest first. In an alert URL that is the whole of it, the password and anything as long as a key."""
    token = settings.influxdb.token.get_secret_value()
    found = {token, token.partition(":")[2], settings.web.token.get_secret_value()}
    for url in (secret.get_secret_value() for secret in settings.alerts.urls):
        found |= {url, *re.findall(r"[\w%-]{16,}", url), *re.findall(r"://[^:/]*:([^/]+)@", url)}
        found |= set(re.findall(r"(?i)[?&][^=]*(?:pass|token|key|secret|auth)[^=]*=([^&]+)", url))
    return sorted(filter(None, found | set(map(unquote, found))), key=len, reverse=True)


def redacted(text: str, secrets: list[str]) -> str:
    for secret in secrets:
        # A very short one is hidden only where it stands alone, or it would eat letters out of every word.
        text = re.sub(re.escape(secret) if len(secret) > 5 else rf"\b{re.escape(secret)}\b", "***", text)
    return text
