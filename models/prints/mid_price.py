"""A robust mid price from each bond's prints of one day."""

import math

import numpy as np

from models.arrays import Floats, Ints, Records
from models.compiled import kernel, routine
from models.prints.half_spread import USUAL_HALF_SPREAD, HalfSpread
from models.prints.record import DEALER, NO_TIME
from models.sorting import MAD_TO_SD, median

_SMALLEST, _UNKNOWN_SIZE, _LARGEST = 5e3, 250e3, 5e6
_LONGEST_YEARS = 15.0

_HALF_LIFE_SECONDS = 2 * 3600
_NOON = 12 * 3600
_RECENT_PRINTS = 5  # so three later prints confirm a jump, and two strays do not
_CUTOFF = 5.0  # deviations from mid at which a print loses all its weight

# The columns of a bond's working table, in the order that they are sorted by.
_TIME, _MID, _QUANTITY, _SIDE, _NOISE, _WEIGHT = range(6)


def mid_prices(
    prints: Records, starts: Ints, years: Floats, dealers: HalfSpread = USUAL_HALF_SPREAD
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Mid, scatter, one-sidedness, mean time and volume of each bond, whatever the order of its prints.

    Bond i owns `prints[starts[i]:starts[i + 1]]` and matures in `years[i]`. No time counts as noon.
    """
    return _mid_prices(prints, starts, years, np.array(dealers, np.float64))


@routine
def size_and_term(quantity: float, years: float) -> tuple[float, float]:
    """A trade's size in millions and its bond's years in sevens, as far as either bears on a half spread."""
    size = min(max(quantity, _SMALLEST), _LARGEST) if quantity > 0 else _UNKNOWN_SIZE
    return size / 1e6, min(years, _LONGEST_YEARS) / 7


@kernel
def _mid_prices(
    prints: Records, starts: Ints, years: Floats, dealers: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    count = len(years)
    mid, scatter, one_sided, volume = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    time, tables, scratch = np.empty(count), np.empty((len(prints), 6)), np.empty(len(prints))
    for i in range(count):
        table = tables[starts[i] : starts[i + 1]]
        _fill(table, prints[starts[i] : starts[i + 1]], years[i], dealers)
        _sort_rows(table)
        mid[i], scatter[i], one_sided[i], time[i] = _robust_mean(table, scratch)
        volume[i] = 0.0
        for j in range(len(table)):
            volume[i] += table[j, _QUANTITY]
    return mid, scatter, one_sided, time, volume


@routine
def _fill(table: Floats, prints: Records, years: float, dealers: Floats) -> None:
    """One row for each print, with a customer's price moved half the spread toward mid.

    The half spread is also taken as the print's noise.
    """
    points, size_power, years_power = dealers[0], dealers[1], dealers[2]
    round_lot_noise = points * size_and_term(0.0, years)[1] ** years_power
    for j in range(len(prints)):
        trade = prints[j]
        noise = round_lot_noise * size_and_term(trade["quantity"], years)[0] ** -size_power
        side = 0 if trade["counterparty"] == DEALER else trade["side"]
        time = _NOON if trade["time"] == NO_TIME else trade["time"]
        table[j, _TIME] = time
        table[j, _MID] = trade["price"] * (1 - side * noise / 100)
        table[j, _QUANTITY] = trade["quantity"]
        table[j, _SIDE] = side
        table[j, _NOISE] = noise
        table[j, _WEIGHT] = math.exp(math.log(2) * (time - _NOON) / _HALF_LIFE_SECONDS) / noise**2


@routine
def _robust_mean(table: Floats, scratch: Floats) -> tuple[float, float, float, float]:
    """Tukey's biweight mean, started from the median of the latest prints."""
    if len(table) == 1:
        return table[0, _MID], 0.0, abs(table[0, _SIDE]), table[0, _TIME]
    mid, deviation, noise = _recent_level(table, scratch)
    level_variance = max(noise, MAD_TO_SD * deviation) ** 2
    variance = net_side = time = 0.0
    for _ in range(3):
        total = shift = square = net_side = time = 0.0
        for j in range(len(table)):
            gap = table[j, _MID] - mid
            closeness = 1 - gap**2 / (_CUTOFF**2 * (level_variance + table[j, _NOISE] ** 2))
            weight = table[j, _WEIGHT] * max(closeness, 0.0) ** 2
            total += weight
            shift += weight * gap
            square += weight * gap**2
            net_side += weight * table[j, _SIDE]
            time += weight * table[j, _TIME]
        mid += shift / total
        variance = max(square / total - (shift / total) ** 2, 0.0)
        net_side /= total
        time /= total
    # Unequal weights must not hide that the prints disagree with no majority to settle it.
    return mid, max(math.sqrt(variance), deviation - noise), abs(net_side), time


@routine
def _recent_level(table: Floats, scratch: Floats) -> tuple[float, float, float]:
    """The median price, median absolute deviation and median noise of the latest prints."""
    first = max(len(table) - _RECENT_PRINTS, 0)
    while first > 0 and table[first - 1, _TIME] == table[first, _TIME]:
        first -= 1  # of prints at one time, none is the later
    recent, values = table[first:], scratch[: len(table) - first]
    for j in range(len(recent)):
        values[j] = recent[j, _NOISE]
    noise = median(values)
    for j in range(len(recent)):
        values[j] = recent[j, _MID]
    level = median(values)
    for j in range(len(recent)):
        values[j] = abs(values[j] - level)
    return level, median(values), noise


@routine
def _sort_rows(table: Floats) -> None:
    """Shell's sort, by the first column in which two rows differ."""
    count, width = table.shape
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for last in range(gap, count):
            for j in range(last, gap - 1, -gap):
                k = 0
                while k < width - 1 and table[j, k] == table[j - gap, k]:
                    k += 1
                if table[j, k] >= table[j - gap, k]:
                    break
                for k in range(width):
                    table[j, k], table[j - gap, k] = table[j - gap, k], table[j, k]
        gap //= 3
