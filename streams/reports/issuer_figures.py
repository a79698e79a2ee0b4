"""Chosen issuers' spreads through time, and their latest curves."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from models.arrays import Flags, Ints
from models.days import iso
from models.portfolios.curve_history import Banded, CurveHistory
from streams.reports.drawing import BLUE, GREEN, GREY, RED, date_axis, house_style

COLOURS = (RED, GREEN, BLUE, "#d98a1f", "#7b52ab", "#12939a", "#8c5a3c", "#d0609e", GREY, "#8a9a1b")
_GAP_DAYS = 14
_COLUMNS = 3
_THOUSANDS = "{x:,g}"


def history_figure(curves: CurveHistory, spread: Banded, tenor: float, latest: Mapping[str, int]) -> Figure:
    """`latest` has each chosen issuer's last row to draw."""
    drawn = [
        np.arange(np.searchsorted(curves.issuer, curves.issuer[last]), last + 1) for last in latest.values()
    ]
    every, extrapolated = np.concatenate(drawn), curves.at(curves.extrapolated, tenor) > 0
    with house_style():
        figure = Figure((11, 4.2))
        axes = figure.subplots()
        lines = []
        for rows, colour in zip(drawn, cycle(COLOURS)):
            for run in np.split(rows, np.flatnonzero(np.diff(curves.day[rows]) > _GAP_DAYS) + 1):
                _draw_history(axes, curves.day[run], spread[run], extrapolated[run], colour)
            lines.append(Line2D([], [], color=colour))
        _scale(axes, spread[every])
        date_axis(axes, curves.day[every].min(), curves.day[every].max())
        dotted = "; dotted where extrapolated" if extrapolated[every].any() else ""
        axes.set_title(f"{tenor:g}-year spread, with its 95% band{dotted}")
        legend = figure.legend(
            lines, ["name"] * len(lines), loc="outside lower center", ncols=min(len(lines), 4)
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


def _draw_history(axes: Axes, days: Ints, spread: Banded, extrapolated: Flags, colour: str) -> None:
    axes.plot(
        days, spread.value, color=colour, linestyle=":", marker="o" if len(days) < 30 else "", markersize=3
    )
    axes.plot(days, np.where(extrapolated, np.nan, spread.value), color=colour)
    across = days if len(days) > 1 else days + np.array([-0.3, 0.3])
    axes.fill_between(across, spread.lower, spread.upper, color=colour, alpha=0.2, linewidth=0)


def _scale(axes: Axes, spread: Banded) -> None:
    """Logarithmic when a safe issuer would otherwise lie flat on the axis."""
    low, high = np.nanmin(spread.value), np.nanmax(spread.value)
    if 0 < 20 * low < high:
        axes.set(yscale="log", ylabel="bp, log scale")
        # A band can reach below zero, where this scale cannot follow it.
        bottom = max(np.nanmin(np.fmin(spread.lower, low)), low / 2)
        axes.set_ylim(bottom / 1.1, 1.1 * np.nanmax(np.fmax(spread.upper, high)))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylabel("bp")
    axes.yaxis.set_major_formatter(_THOUSANDS)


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
    axes.yaxis.set_major_formatter(_THOUSANDS)
    axes.legend(loc="best")


def _label(name: str) -> str:
    """Short, and free of the control characters that SVG forbids."""
    text = "".join(symbol if symbol.isprintable() else " " for symbol in name)
    return text if len(text) <= 36 else text[:35] + "…"
