"""A self-contained HTML page, with its figures also saved beside it."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from streams.reports.drawing import render


def write_page(path: Path, figures: Mapping[str, Figure], image: str, **values: object) -> None:
    """Fill the template of the page's own name. `image` is the format of the figures' files."""
    embedded = {}
    for name, figure in figures.items():
        drawn = {kind: render(figure, kind) for kind in dict.fromkeys([image, "svg"])}
        path.with_name(f"{name}.{image}").write_bytes(drawn[image])
        embedded[name] = "data:image/svg+xml;base64," + base64.b64encode(drawn["svg"]).decode()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("streams.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["shown"] = shown
    path.write_text(templates.get_template(path.name).render(figures=embedded, **values), encoding="utf-8")


def shown(value: float | None, spec: str = ",.0f") -> str:
    """A number for a table: a dash if it is not known, a true minus sign, and no sign on a zero."""
    if value is None or not np.isfinite(value):
        return "–"
    text = format(value, spec)
    return text.replace("-", "−") if text.strip("+-0.%") else text.lstrip("+-")
