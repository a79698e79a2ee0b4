"""Which Treasury curves can be right, whether they come from a file or a topic.

Every limit on a curve's shape is well beyond all that the Treasury published from 1990 to 2026.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import sub
from statistics import median

import msgspec
import numpy as np

from models.days import to_day
from models.treasury.curve import zero_curve
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote

REAL_YIELDS = "real yields, of inflation-protected Treasuries (TIPS)"
NINES = frozenset(sign * n for n in (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999) for sign in (1, -1))
MOST_REPLACEMENTS = 20_000  # of one day's timed curves

_LOWEST, _HIGHEST = -5, 30  # percent, as are all the rates here
_REAL_TENORS = {(5, 7, 10), (5, 7, 10, 20), (5, 7, 10, 20, 30)}  # as the Treasury has published them
_HIGHEST_REAL = 3.5  # at ten years, where nominal rates were as low from 2011 to 2022
_LOWEST_NOMINAL = 0.4  # at ten years; in these days it stayed above the real one's peak:
_HIGH_RATE_DAYS, _LOWEST_THEN = range(to_day("2023-01-01"), to_day("2026-09-01")), 2.75
_BILL, _SHORT_END, _LONG_END = 1, 2, 10  # years
_FEW_TENORS, _SHAPE_LOST = 3, 0.1
_FEWEST_LEFT, _MOST_STRAYS = 5, 2
_RECENT_DAYS = 7
# How far a rate may lie outside its neighbours' range, and its move outside theirs, by (is a bill, is an end)
_LEVEL_LIMITS = {(False, False): 0.75, (False, True): 1.5, (True, False): 1.0, (True, True): 2.5}
_MOVE_LIMITS = {(False, False): 0.5, (False, True): 0.6, (True, False): 0.9, (True, True): 2.0}
_SMOOTH = 0.1  # a rate this near its neighbours is right, and it was yesterday's that strayed

Rates = dict[float, float]  # by rising tenor


class BadCurve(ValueError):
    """`kind` is the same for every curve with this fault, and the message has this one's figures."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


@dataclass(frozen=True, slots=True)
class Verdict:
    """With both, the curve is used without the rates that the fault names."""

    quote: TreasuryQuote | None
    fault: BadCurve | None = None


def check_curve(quote: TreasuryQuote, in_percent: bool = False) -> None:
    """Raises BadCurve for what shows in the curve alone. `in_percent` is the user's word on its unit."""
    for tenor in quote.tenors[0], quote.tenors[-1]:
        if not 0 < tenor <= 100:
            raise BadCurve("a tenor is not between 0 and 100 years", f"it is {tenor:g}")
    rates = given = dict(zip(quote.tenors, quote.rates, strict=True))
    if impossible := _impossible(given):
        rates = {tenor: rate for tenor, rate in given.items() if tenor not in impossible}
        wild = [_named(tenor, given[tenor]) for tenor in impossible if given[tenor] not in NINES]
        if wild and (len(wild) > _MOST_STRAYS or len(rates) < _FEWEST_LEFT):
            raise BadCurve(f"a rate is not between {_LOWEST} and {_HIGHEST} percent", wild[0])
    if not in_percent and rates and look_like_fractions(max(rates), min(rates.values()), max(rates.values())):
        raise BadCurve("the rates look like fractions, not percent", _named(*rates.popitem()))
    lowest = _LOWEST_THEN if quote.day in _HIGH_RATE_DAYS else _LOWEST_NOMINAL
    if quote.tenors in _REAL_TENORS and (given[10] < lowest or given[5] < 0):
        raise BadCurve(
            f"these look like {REAL_YIELDS}",
            "their curve has just these tenors, and nominal rates were not so low. Give the par yield curve",
        )


def may_be_real(tenors: Iterable[float], rates: Iterable[float]) -> bool:
    """Whether TIPS have such tenors and rates. So does the long end of many a nominal curve."""
    return set(tenors) <= set(max(_REAL_TENORS)) and median(rates) < _HIGHEST_REAL


def look_like_fractions(longest_tenor: float, lowest: float, highest: float) -> bool:
    """Bills have yielded 0.01%, but no note of five years or more has closed below 0.19%."""
    return longest_tenor >= 5 and lowest > -0.01 and 0 < highest < 0.18


def judge_curve(
    quote: TreasuryQuote, known: TreasuryHistory, fullest: TreasuryQuote | None = None
) -> Verdict:
    """The verdict on a curve that passed `check_curve`, given those accepted so far.

    With none yet it is compared with `fullest`, which a file can supply from further on.
    """
    try:
        mended, fault = _without_wrong_rates(quote, known.before(quote.day))
        if other := known.before(quote.day + 1) or known.after(quote.day) or fullest:
            _check_against(mended, other)
        _check_replacement(mended, known, fault)
        try:
            zero_curve(mended)
        except ValueError as error:
            raise BadCurve("no zero curve fits the rates", str(error)) from error
    except BadCurve as error:
        return Verdict(None, error)
    if fault:
        return Verdict(mended, BadCurve("a rate cannot be right, so the curve is used without it", fault))
    return Verdict(mended)


def fullest_curve(quotes: Iterable[TreasuryQuote]) -> TreasuryQuote | None:
    by_fullness = sorted(
        quotes,
        key=lambda quote: (quote.tenors[0] <= _SHORT_END, quote.tenors[-1] >= _LONG_END, len(quote.tenors)),
        reverse=True,
    )
    sound = (
        q for q in by_fullness if any(q.rates) and not _impossible(dict(zip(q.tenors, q.rates, strict=True)))
    )
    return next(sound, None)


def _without_wrong_rates(quote: TreasuryQuote, before: TreasuryQuote | None) -> tuple[TreasuryQuote, str]:
    """The curve less its placeholders and strays, and what those were."""
    rates, faults = dict(zip(quote.tenors, quote.rates, strict=True)), []
    for find in _impossible, _false_zeros:
        faults += [f"{_named(tenor, rates.pop(tenor))}, which is no rate" for tenor in find(rates)]
    is_recent = before and before.kind == quote.kind and quote.day - before.day <= _RECENT_DAYS
    yesterday = dict(zip(before.tenors, before.rates, strict=True)) if before and is_recent else {}
    strays = 0
    while strays <= _MOST_STRAYS and (tenor := _stray(rates, yesterday)) is not None:
        was = f" and from {yesterday[tenor]:g} the day before" if tenor in yesterday else ""
        faults.append(f"{_named(tenor, rates.pop(tenor))}, far from its neighbours{was}")
        strays += 1
    if not faults:
        return quote, ""
    if strays > _MOST_STRAYS or len(rates) < _FEWEST_LEFT:
        raise BadCurve("a rate cannot be right, and the rest make no curve", "; ".join(faults[:3]))
    mended = msgspec.structs.replace(quote, tenors=tuple(rates), rates=tuple(rates.values()))
    return mended, "; ".join(faults[:3])


def _impossible(rates: Rates) -> list[float]:
    return [tenor for tenor, rate in rates.items() if not _LOWEST <= rate <= _HIGHEST]


def _false_zeros(rates: Rates) -> list[float]:
    """Runs of exactly 0 that the curve drops to. It may start at 0, or pass through it."""
    if all(rates.values()):
        return []
    runs = [list(run) for _, run in groupby(rates, key=lambda tenor: rates[tenor] == 0)]
    false: list[float] = []
    for shorter, run, longer in zip([[], *runs], runs, [*runs[1:], []], strict=False):
        if rates[run[0]] != 0:
            continue
        if shorter:
            drop = min(rates[tenor] for tenor in (shorter[-1], *longer[:1]))
            false += run if drop > (0.3 if run[-1] <= _BILL else 0.1) else []
        elif longer and rates[longer[0]] > 0.5 + 0.75 * (longer[0] - run[-1]):
            false += run
    return false


def _stray(rates: Rates, yesterday: Rates) -> float | None:
    """The tenor whose rate is far from its neighbours, and from yesterday's if there is one."""
    levels = _outliers(rates, _LEVEL_LIMITS)
    moves = {tenor: rate - yesterday[tenor] for tenor, rate in rates.items() if tenor in yesterday}
    strays = [tenor for tenor in levels if tenor not in moves or len(moves) < 3]
    if sudden := _outliers(moves, _MOVE_LIMITS):
        rough = _outliers(rates, dict.fromkeys(_LEVEL_LIMITS, _SMOOTH))
        strays += [tenor for tenor in sudden if tenor in rough]
    if not strays:
        return None
    # Beside a stray, an end of the curve looks like one too.
    figures = moves if all(tenor in moves for tenor in strays) else rates
    middle = median(figures.values())
    return max(strays, key=lambda tenor: abs(figures[tenor] - middle))


def _outliers(figures: Rates, limits: dict[tuple[bool, bool], float]) -> list[float]:
    """The tenors whose figures lie too far outside their neighbours' range. Distant neighbours say less."""
    tenors, values, found, least = list(figures), list(figures.values()), [], min(limits.values())
    last = len(tenors) - 1
    if last < 2 or max(map(abs, map(sub, values, values[1:]))) <= least:
        return []
    for i in range(last + 1):
        left, right = i - 1 if i else 1, i + 1 if i < last else last - 1
        above_left, above_right = values[i] - values[left], values[i] - values[right]
        if above_left * above_right > least**2:
            doublings = max(abs(math.log2(tenors[i] / tenors[j])) for j in (left, right))
            limit = limits[tenors[i] < _BILL, left == right] * max(doublings, 1)
            if round(min(abs(above_left), abs(above_right)), 6) > limit:
                found.append(tenors[i])
    return found


def _check_against(quote: TreasuryQuote, other: TreasuryQuote) -> None:
    """A stump would be stretched over every maturity. A feed of one tenor has no fuller curve to lose."""
    if not any(quote.rates) and max(map(abs, other.rates)) > 0.5:
        raise BadCurve("every rate is 0, which stands for no rate", f"they are not on {other.moment}")
    tenors, fuller = quote.tenors, other.tenors
    if len(fuller) == 1 or tenors == fuller:
        return
    is_stump = tenors[0] > max(fuller[0], _SHORT_END) or tenors[-1] < min(fuller[-1], _LONG_END)
    is_sparse = len(tenors) <= min(_FEW_TENORS, len(fuller) / 2)
    if not is_stump and is_sparse and abs(quote.day - other.day) <= _RECENT_DAYS:
        redrawn = np.interp(fuller, tenors, np.interp(tenors, fuller, other.rates))
        lost = np.abs(redrawn - other.rates)[np.array(fuller) >= _SHORT_END]
        is_stump = bool((lost > _SHAPE_LOST).any())
    if is_stump:
        raise BadCurve(
            "too few tenors to take the place of a fuller curve; give short, middle and long ones",
            f"{_span(quote)}, but {_span(other)}",
        )


def _check_replacement(quote: TreasuryQuote, known: TreasuryHistory, fault: str) -> None:
    if quote.time is None:
        standing_tenors = len(known.closes[quote.day].tenors) if quote.day in known.closes else 0
    elif (log := known.timed.get(quote.day)) and (standing := log.standing(quote.time)):
        standing_tenors = len(standing[0])
        if log.replacements >= MOST_REPLACEMENTS:
            raise BadCurve(
                f"over {MOST_REPLACEMENTS:,} of the day's timed curves have been replaced",
                f"that of {quote.moment} stands. Send at most one curve a second",
            )
    else:
        return
    if fault and standing_tenors > len(quote.tenors):
        raise BadCurve("a rate cannot be right, so the curve that this would replace stands", fault)


def _named(tenor: float, rate: float) -> str:
    name = f"{tenor:g}-year" if tenor >= 1 else f"{tenor * 12:.3g}-month"
    return f"the {name} rate is {rate:g}"


def _span(quote: TreasuryQuote) -> str:
    first, last = quote.tenors[0], quote.tenors[-1]
    years = f"at {first:.3g}" if first == last else f"from {first:.3g} to {last:.3g}"
    return f"the curve of {quote.moment} has {len(quote.tenors)} {years} years"
