"""Ids made from a deck's names."""

from __future__ import annotations

from collections import Counter

from rtops.inputs.tables.names import folded


def dashed(*words: object) -> str:
    return folded(" ".join(map(str, words))).replace("_", "-")


def unique_ids(names: dict[int, str], kind: str) -> dict[int, str]:
    """By code. A name that is blank, or not the only one of its spelling, gains its code."""
    words = {code: dashed(name) for code, name in names.items()}
    counts = Counter(words.values())
    return {code: word if word and counts[word] == 1 else f"{word or kind}-{code}" for code, word in words.items()}
