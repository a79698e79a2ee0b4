"""The look that all figures share. They are drawn without pyplot, so they need no display."""

import io
import warnings
from contextlib import AbstractContextManager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

RED, GREEN, BLUE, GREY = "#c23b2e", "#1f8a5b", "#2166ac", "#6b7686"
_STYLE = {
    "text.parse_math": False,  # a $ in an issuer's name is a $
    "font.family": "sans-serif",
    "font.sans-serif": ["Liberation Sans", "Arial", "Helvetica", "DejaVu Sans"],
    "font.size": 9,
    "svg.fonttype": "none",  # the viewer's fonts cover every script
    "svg.hashsalt": "spreadstream",
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b8c0cb",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.01,
    "grid.color": "#e9ecf0",
    "xtick.color": "#4a5565",
    "ytick.color": "#4a5565",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


def house_style() -> AbstractContextManager[None]:
    return matplotlib.style.context(["default", _STYLE])


def render(figure: Figure, image: str) -> bytes:
    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=image, dpi=120, metadata={"Date": None} if image == "svg" else None)
    return buffer.getvalue()


def date_axis(axes: Axes, first_day: int, last_day: int) -> None:
    """Matplotlib counts days from 1970 as we do, so days are plotted as they are."""
    span = last_day - first_day
    margin = max(span / 100, (6 - span) / 2)  # under six days, the axis would show hours
    axes.set_xlim(first_day - margin, last_day + margin)
    locator = AutoDateLocator(minticks=4, maxticks=12)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
