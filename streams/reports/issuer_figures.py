"""Chosen issuers' spreads through time, and their latest curves."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from models.days import iso
from models.portfolios.curve_history import Banded, CurveHistory
from streams.reports.drawing import BLUE, GREEN, GREY, RED, date_axis, house_style, log_axis

COLOURS = (RED, GREEN, BLUE, "#d98a1f", "#7b52ab", "#12939a", "#8c5a3c", "#d0609e", GREY, "#8a9a1b")
_GAP_DAYS = 14
_COLUMNS = 3


def history_figure(curves: CurveHistory, spread: Banded, latest: Mapping[str, int], title: str) -> Figure:
    """`latest` has each chosen issuer's last row to draw."""
    with house_style():
        figure = Figure((11, 4.2))
        axes = figure.subplots()
        lines, drawn = [], []
        for last, colour in zip(latest.values(), cycle(COLOURS)):
            rows = np.arange(np.searchsorted(curves.issuer, curves.issuer[last]), last + 1)
            drawn.append(rows)
            for run in np.split(rows, np.flatnonzero(np.diff(curves.day[rows]) > _GAP_DAYS) + 1):
                days, part = curves.day[run], spread[run]
                axes.plot(days, part.value, color=colour, marker="o" if len(run) < 30 else "", markersize=3)
                wide = days if len(run) > 1 else days + np.array([-0.3, 0.3])
                axes.fill_between(wide, part.lower, part.upper, color=colour, alpha=0.2, linewidth=0)
            lines.append(Line2D([], [], color=colour))
        every = np.concatenate(drawn)
        low, high = np.nanmin(spread.value[every]), np.nanmax(spread.value[every])
        is_log = bool(0 < 10 * low < high)
        if is_log:
            log_axis(axes, low, high)
        date_axis(axes, curves.day[every].min(), curves.day[every].max())
        axes.set(title=title, ylabel="bp, log scale" if is_log else "bp")
        legend = figure.legend(
            lines, ["name"] * len(lines), loc="outside lower left", ncols=min(len(lines), 4)
        )
        for text, name in zip(legend.get_texts(), latest, strict=True):
            text.set_text(_label(name))  # set afterwards: a legend may skip a label that starts with _
    return figure


def curves_figure(curves: CurveHistory, latest: Mapping[str, int], earlier: Mapping[str, int]) -> Figure:
    """A panel for each issuer, with its curve in row `earlier` for comparison unless that is -1."""
    columns = min(len(latest), _COLUMNS)
    rows = -(-len(latest) // columns)
    with house_style():
        figure = Figure((11, 3 * rows))
        for place, (name, colour) in enumerate(zip(latest, cycle(COLOURS)), 1):
            axes = figure.add_subplot(rows, columns, place)
            _draw_curve(axes, curves, latest[name], earlier[name], colour)
            axes.set(title=_label(name), xlabel="Tenor in years", ylabel="bp")
    return figure


def _draw_curve(axes: Axes, curves: CurveHistory, row: int, earlier: int, colour: str) -> None:
    place, spread = np.sqrt(curves.tenors), curves.spread_bp[row]  # the root gives the short end room
    axes.fill_between(place, curves.lower_bp[row], curves.upper_bp[row], color=colour, alpha=0.2, linewidth=0)
    axes.plot(place, spread, color=colour, label=iso(curves.day[row]))
    faces = ["white" if flag == 1 else colour for flag in curves.extrapolated[row]]
    axes.scatter(place, spread, 18, faces, edgecolors=colour, zorder=3)
    if earlier not in (-1, row):
        label = iso(curves.day[earlier])
        axes.plot(place, curves.spread_bp[earlier], color=GREY, linestyle="--", linewidth=1, label=label)
    step = -(-len(place) // 12)
    axes.set_xticks(place[::step], [f"{tenor:g}" for tenor in curves.tenors[::step]])
    axes.margins(x=0.03)
    axes.legend(loc="best")


def _label(name: str) -> str:
    """Short, and free of the control characters that SVG forbids."""
    text = "".join(symbol if symbol.isprintable() else " " for symbol in name)
    return text if len(text) <= 36 else text[:35] + "…"
