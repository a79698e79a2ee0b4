"""Trade files in, live prints out, a day at a time.

Rows are gathered by CUSIP, so that every rule sees all of a bond's reports, and then by day. Both
steps spill to disk, so memory is bounded whatever the size and the order of the files.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from models.arrays import Records
from models.bond import bond_key
from models.days import NO_DAY
from models.prints import PRINT
from streams.files.audit import Audit
from streams.files.options import ReadOptions
from streams.files.own_trades import CANCEL, CORRECT, TRADE, apply_own_rules, own_rows
from streams.files.spill import Spill
from streams.files.table import open_tables
from streams.files.trace_rows import trace_rows
from streams.files.trace_rules import apply_trace_rules
from streams.files.trade_layouts import ENHANCED, FINRA, LAYOUTS, OWN
from streams.files.trade_rows import PRINT_COLUMNS

_BUCKETS = 128
_ACTIONS = {TRADE: "trade", CORRECT: "correct", CANCEL: "cancel"}


class Trades:
    """The cleaned prints. Frames have `cusip`, `id`, the fields of PRINT but `bond`, `file` and `line`."""

    def __init__(self, by_day: Spill, live_by_day: Counter[int], audit: Audit) -> None:
        self.days = sorted(live_by_day)
        self.count = live_by_day.total()
        self._by_day = by_day
        self._audit = audit

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._by_day.close()

    def live(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """Each day's live prints, in no set order."""
        for day in self.days:
            yield day, self._by_day.rows(day).filter("live").drop("live", "action", "replaces")

    def feed(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """Each day's messages by time, with `action` and `replaces`, which is null except in a correction.

        A cancel follows its print. One whose print is not in the files opens the first day, since that
        print may have been published before.
        """
        days = self._by_day.sorted_keys()
        opening = [self._by_day.rows(days.pop(0))] if days[0] == NO_DAY else []
        for day in days:
            rows = self._by_day.rows(day).sort("time", "action", "file", "line")
            messages, opening = pl.concat([*opening, rows]).drop("live"), []
            action = pl.col("action").replace_strict(_ACTIONS, return_dtype=pl.String)
            yield day, messages.with_columns(action, day=pl.lit(day, pl.Int32))

    def reject(self, frame: pl.DataFrame, reason: str) -> None:
        """Count rows of a frame from `live` as rejected, and list them in the rejects file."""
        self._audit.reject(frame, reason)


def read_trades(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> Trades:
    """Raises UserError if no live print is left."""
    by_day, live_by_day = Spill(pl.col("day")), Counter[int]()
    with ExitStack() as on_failure:
        on_failure.callback(by_day.close)
        for rules, by_cusip in _gather(paths, options, audit):
            for rows in by_cusip.drain():
                judged = rules(rows, audit)
                live_by_day.update(dict(judged["day"].filter(judged["live"]).value_counts().iter_rows()))
                by_day.add(judged)
        if not live_by_day:
            raise audit.nothing_usable("trades")
        on_failure.pop_all()
    return Trades(by_day, live_by_day, audit)


def to_prints(frame: pl.DataFrame) -> Records:
    cusips = frame["cusip"].unique()
    keys = pl.Series([bond_key(cusip) for cusip in cusips.to_list()], dtype=pl.Int64)
    prints = np.empty(len(frame), PRINT)
    prints["bond"] = frame["cusip"].replace_strict(cusips, keys, return_dtype=pl.Int64).to_numpy()
    for name in PRINT_COLUMNS:
        prints[name] = frame[name].to_numpy()
    return prints


def _gather(
    paths: Sequence[Path], options: ReadOptions, audit: Audit
) -> list[tuple[Callable[[pl.DataFrame, Audit], pl.DataFrame], Spill]]:
    """The rows of each layout with its rules. A report in one layout never cancels a report in another."""
    spills = {layout: Spill(pl.col("cusip").hash() % _BUCKETS) for layout in LAYOUTS if layout is not FINRA}
    found = Counter[str]()
    for table in open_tables(paths, LAYOUTS, options, audit, "trades"):
        found[table.layout.name] += 1
        spill = spills[ENHANCED if table.layout is FINRA else table.layout]  # these two hold the same reports
        for rows in own_rows(table) if table.layout is OWN else trace_rows(table):
            spill.add(rows)
    if found != Counter([OWN.name]):
        listed = ", ".join(
            f"{name} ({count} {'files' if count > 1 else 'file'})" for name, count in found.items()
        )
        audit.note(f"Trades were read as {listed}.")
    return [
        (apply_own_rules if layout is OWN else apply_trace_rules, spill) for layout, spill in spills.items()
    ]
