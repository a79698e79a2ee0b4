"""Growth and drawdown of the quintiles, and of the universe with and without the riskiest."""

from collections.abc import Mapping

import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from models.arrays import Ints
from models.portfolios.performance import drawdown, growth
from streams.reports.drawing import BLUE, GREEN, GREY, RED, date_axis, house_style

_PANELS = (
    {"q1": GREEN, "q2": "#9ccbb2", "q3": "#b9bfc8", "q4": "#e6aea3", "q5": RED},
    {"universe": GREY, "ex_riskiest": BLUE},
)
_FAINT = ("q2", "q3", "q4")


def growth_figure(days: Ints, returns: pl.DataFrame, labels: Mapping[str, str], title: str) -> Figure:
    """`days` has the start of the first period, then the end of each."""
    with house_style():
        figure = Figure((11, 5.4))
        grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(5, 3))
        for (above, below), colours, heading in zip(
            grid.T, _PANELS, (title, "Leaving out the riskiest fifth"), strict=True
        ):
            for name, colour in colours.items():
                series = returns[name].to_numpy()
                line = {
                    "color": colour,
                    "linewidth": 1 if name in _FAINT else 1.5,
                    "zorder": 3 - (name in _FAINT),
                }
                above.plot(days, growth(series), label=labels[name], **line)
                below.plot(days, drawdown(series), **line)
            above.set_title(heading)
            above.legend(loc="best")
        grid[0, 0].set_ylabel("Growth of 1")
        grid[1, 0].set_ylabel("Drawdown")
        grid[1, 0].yaxis.set_major_formatter(PercentFormatter(1))
        date_axis(grid[1, 0], days[0], days[-1])
    return figure
