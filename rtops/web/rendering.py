"""Templates, which escape everything that they are given, and the scripts that pages need."""

from __future__ import annotations

from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

STATIC = Path(__file__).parent / "static"
PLOTLY = Path(str(files("plotly") / "package_data" / "plotly.min.js"))


def _number(value: object, signed: bool = False) -> str:
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    return format(round(value, 1) + 0.0, "+,.1f" if signed and round(value, 1) else ",.1f")


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True, undefined=StrictUndefined
)
_templates.filters["number"] = _number


def render(template: str, stand_alone: bool = False, **values: Any) -> str:
    """A page that stands alone carries its style and scripts inside it."""
    paths = {"style": STATIC / "style.css", "plotly": PLOTLY, "script": STATIC / "page.js"}
    inline = {name: path.read_text(encoding="utf-8") for name, path in paths.items()} if stand_alone else None
    return _templates.get_template(template).render(inline=inline, **values)
