"""Libraries that are slow to import, and that most commands never use. Each is imported when it is first needed."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["influxdb_client", "openpyxl", "pd"]


class _Deferred:
    """importlib's own LazyLoader is not safe between threads in Python 3.11."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import influxdb_client
    import openpyxl
    import pandas as pd
else:
    influxdb_client, openpyxl, pd = map(_Deferred, ("influxdb_client", "openpyxl", "pandas"))
