"""The simulated market: as the files of `spreadstream simulate`, and as messages in report order."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import cache, cached_property
from importlib.resources import files
from itertools import chain
from pathlib import Path

import polars as pl
import xxhash

from models.bonds.bond import Bond
from models.days import iso
from models.treasury.day_curves import DayCurves
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from streams.layouts.bonds import read_bonds
from streams.layouts.trades import read_trades
from streams.layouts.treasury import read_treasury
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from tests.commands import COMMAND

_LONGEST_HOLIDAY = 7


class Workload:
    def __init__(self, folder: Path, prints_per_day: int) -> None:
        self.folder, self.trades = folder, folder / "trades.csv"
        self.curves: dict[str, list[TreasuryQuote]] = {}  # by date, in the order of their publishing
        quotes = read_treasury([folder / "treasury.csv"], ReadOptions(), Audit())
        for quote in sorted(quotes, key=lambda quote: (quote.day, quote.time is None, quote.time)):
            self.curves.setdefault(iso(quote.day), []).append(quote)
        self.dates = list(self.curves)
        self.live_prints = prints_per_day * len(self.dates)

    @cached_property
    def bonds(self) -> list[Bond]:
        return read_bonds([self.folder / "bonds.csv"], ReadOptions(), Audit())

    def live_days(self) -> Iterator[tuple[DayCurves, pl.DataFrame]]:
        """Each day's curves and prints, once every cancel and correction is applied."""
        history = TreasuryHistory(chain.from_iterable(self.curves.values()))
        with read_trades([self.trades], ReadOptions(), Audit()) as trades:
            for day, frame in trades.live():
                yield history.on(day, _LONGEST_HOLIDAY), frame

    def reports(self, date: str) -> pl.DataFrame:
        """The `key` and `value` of each message of one day: late prints, cancels and corrections too."""
        path = self.folder / "messages.parquet"
        if not path.exists():
            _messages(self.trades).sink_parquet(draft := path.with_suffix(".draft"))
            draft.rename(path)
        return pl.scan_parquet(path).filter(reported=date).select("key", "value").collect()


@cache
def simulated(
    store: Path, issuers: int, prints_per_day: int, days: int, curve_seconds: int, calls: bool = True
) -> Workload:
    name = f"{issuers}-{prints_per_day}-{days}-{curve_seconds}-{_simulator_digest()}"
    folder = store / (name if calls else f"{name}-bullets")
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=store) as draft:
            sizes = [f"--issuers={issuers}", f"--prints-per-day={prints_per_day}", f"--days={days}"]
            sizes.append("--calls" if calls else "--no-calls")
            out = Path(draft) / "market"
            command = [*COMMAND, "simulate", *sizes, f"--curve-seconds={curve_seconds}", f"--out={out}"]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            out.rename(folder)
    return Workload(folder, prints_per_day)


def _simulator_digest() -> str:
    """So that a changed simulator makes its files again."""
    sources = sorted(Path(str(files("models.simulation"))).glob("*.py"))
    sources.append(Path(str(files("streams.batch"))) / "simulate.py")
    return xxhash.xxh32_hexdigest(b"".join(source.read_bytes() for source in sources))


def _messages(trades: Path) -> pl.LazyFrame:
    def member(name: str, quote: str = '"') -> pl.Expr:
        return f'"{name}":{quote}' + pl.col(name) + quote

    action = pl.col("action")
    terms = member("executed_at"), member("price", ""), member("quantity", ""), member("side")
    members = pl.concat_str(
        member("id"),
        member("cusip"),
        pl.when(action != "trade").then(member("action")),
        member("replaces"),
        pl.when(action != "cancel").then(pl.concat_str(*terms, member("counterparty"), separator=",")),
        separator=",",
        ignore_nulls=True,
    )
    # The file has no report date: a day's reports begin with the first print executed on it.
    reported = pl.col("executed_at").str.head(10).str.to_date("%Y-%m-%d").cum_max().cast(pl.String)
    return pl.scan_csv(trades, infer_schema=False).select(
        reported=reported, key=pl.col("cusip").cast(pl.Binary), value=("{" + members + "}").cast(pl.Binary)
    )
