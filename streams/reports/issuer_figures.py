"""Chosen issuers' spreads through time, and their latest curves."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator

from models.arrays import Flags, Floats, Ints
from models.days import iso
from models.portfolios.curve_history import Banded, CurveHistory
from streams.reports.drawing import BLUE, GREEN, GREY, RED, date_axis, house_style

COLOURS = (RED, GREEN, BLUE, "#d98a1f", "#7b52ab", "#12939a", "#8c5a3c", "#d0609e", GREY, "#8a9a1b")
_GAP_DAYS = 14
_COLUMNS = 3
_LINEAR_BP = 60.0
_WIDE, _VERY_WIDE = 10, 2000  # ratios of the highest value drawn to the lowest
_TICKS = np.outer(10 ** np.arange(1, 8), [5, 10, 20]).ravel()


def history_figure(curves: CurveHistory, spread: Banded, tenor: float, latest: Mapping[str, int]) -> Figure:
    """`latest` has each chosen issuer's last row to draw."""
    drawn = [
        np.arange(np.searchsorted(curves.issuer, curves.issuer[last]), last + 1) for last in latest.values()
    ]
    every, extrapolated = np.concatenate(drawn), curves.at(curves.extrapolated, tenor) > 0
    marked = curves.marked
    with house_style():
        figure = Figure((11, 4.2))
        axes = figure.subplots()
        lines = []
        for rows, colour in zip(drawn, cycle(COLOURS)):
            for run in _runs(curves, rows):
                _draw_band(axes, curves.day[run], spread[run], colour)
            for run in _runs(curves, rows[~marked[rows]]):
                _draw_line(axes, curves.day[run], spread.value[run], extrapolated[run], colour)
            marks = rows[marked[rows]]
            axes.plot(curves.day[marks], spread.value[marks], "x", color=colour, markersize=3, mew=0.5)
            lines.append(Line2D([], [], color=colour))
        _scale(axes, spread[every])
        date_axis(axes, curves.day[every].min(), curves.day[every].max())
        keys = {"dotted where extrapolated": extrapolated, "crosses are marks, on days with no trade": marked}
        shown = [key for key, where in keys.items() if where[every].any()]
        axes.set_title("; ".join([f"{tenor:g}-year spread, with its 95% band", *shown]))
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
            axes.set(title=_label(name), xlabel="Tenor in years")
    return figure


def _runs(curves: CurveHistory, rows: Ints) -> list[Ints]:
    return np.split(rows, np.flatnonzero(np.diff(curves.day[rows]) > _GAP_DAYS) + 1)


def _draw_line(axes: Axes, days: Ints, spread: Floats, extrapolated: Flags, colour: str) -> None:
    axes.plot(days, spread, color=colour, linestyle=":", marker="o" if len(days) < 30 else "", markersize=3)
    axes.plot(days, np.where(extrapolated, np.nan, spread), color=colour)


def _draw_band(axes: Axes, days: Ints, spread: Banded, colour: str) -> None:
    across = days if len(days) > 1 else days + np.array([-0.3, 0.3])
    axes.fill_between(across, spread.lower, spread.upper, color=colour, alpha=0.2, linewidth=0)


def _scale(axes: Axes, spread: Banded) -> None:
    """Where the range is wide: logarithmic far from zero, on both sides of it, and linear through it."""
    drawn = np.concatenate([spread.value, spread.lower, spread.upper])
    low, high = np.nanmin(drawn), np.nanmax(drawn)
    span = np.arcsinh(high / _LINEAR_BP) - np.arcsinh(low / _LINEAR_BP)
    if span > np.log(_WIDE) and high - low > _WIDE * _LINEAR_BP:
        axes.set_yscale("asinh", linear_width=_LINEAR_BP)
        axes.autoscale(axis="y")
        ticks = _TICKS if span < np.log(_VERY_WIDE) else _TICKS[1::3]
        axes.yaxis.set_major_locator(FixedLocator([*-ticks[::-1], 0, *ticks]))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_ylabel("bp, log scale")
    else:
        axes.set_ylabel("bp")
    axes.yaxis.set_major_formatter("{x:,.10g}")


def _draw_curve(axes: Axes, curves: CurveHistory, row: int, earlier: int, colour: str) -> None:
    place, spread = np.sqrt(curves.tenors), curves.spread_bp[row]  # the root gives the short end room
    axes.fill_between(place, curves.lower_bp[row], curves.upper_bp[row], color=colour, alpha=0.2, linewidth=0)
    axes.plot(place, spread, color=colour, label=_dated(curves, row))
    faces = ["white" if flag == 1 else colour for flag in curves.extrapolated[row]]
    axes.scatter(place, spread, 18, faces, edgecolors=colour, zorder=3)
    shown = [row]
    if earlier not in (-1, row):
        shown.append(earlier)
        label = _dated(curves, earlier)
        axes.plot(place, curves.spread_bp[earlier], color=GREY, linestyle="--", linewidth=1, label=label)
    step = -(-len(place) // 12)
    axes.set_xticks(place[::step], [f"{tenor:g}" for tenor in curves.tenors[::step]])
    axes.margins(x=0.03)
    _scale(axes, Banded(curves.spread_bp[shown].ravel(), curves.lower_bp[row], curves.upper_bp[row]))
    axes.legend(loc="best")


def _dated(curves: CurveHistory, row: int) -> str:
    return iso(curves.day[row]) + (", a mark" if curves.marked[row] else "")


def _label(name: str) -> str:
    """Short, and free of the control characters that SVG forbids."""
    text = "".join(symbol if symbol.isprintable() else " " for symbol in name)
    return text if len(text) <= 36 else text[:35] + "…"
