"""The simulated market: as the files of `spreadstream simulate`, and as messages in report order."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import polars as pl
import xxhash

from models.bonds.bond import Bond
from models.days import iso
from models.treasury.quote import TreasuryQuote
from streams.layouts.bonds import read_bonds
from streams.layouts.trades import read_trades
from streams.layouts.treasury import read_treasury
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from tests.commands import COMMAND


class Workload:
    def __init__(self, folder: Path, prints_per_day: int) -> None:
        self.folder, self.trades = folder, folder / "trades.csv"
        self.treasury: list[TreasuryQuote] = read_treasury([folder / "treasury.csv"], ReadOptions(), Audit())
        self.dates = [iso(quote.day) for quote in self.treasury]
        self.live_prints = prints_per_day * len(self.dates)

    @cached_property
    def bonds(self) -> list[Bond]:
        return read_bonds([self.folder / "bonds.csv"], ReadOptions(), Audit())

    def live_days(self) -> Iterator[tuple[TreasuryQuote, pl.DataFrame]]:
        """Each day's prints, once every cancel and correction is applied."""
        with read_trades([self.trades], ReadOptions(), Audit()) as trades:
            for quote, (_, frame) in zip(self.treasury, trades.live(), strict=True):
                yield quote, frame

    def reports(self, date: str) -> pl.DataFrame:
        """The `key` and `value` of each message of one day: late prints, cancels and corrections too."""
        path = self.folder / "messages.parquet"
        if not path.exists():
            _messages(self.trades).sink_parquet(draft := path.with_suffix(".draft"))
            draft.rename(path)
        return pl.scan_parquet(path).filter(reported=date).select("key", "value").collect()


def simulated(cache: Path, issuers: int, prints_per_day: int, days: int) -> Workload:
    folder = cache / f"{issuers}-{prints_per_day}-{days}-{_simulator_digest()}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=cache) as draft:
            sizes = [f"--issuers={issuers}", f"--prints-per-day={prints_per_day}", f"--days={days}"]
            out = Path(draft) / "market"
            subprocess.run(
                [*COMMAND, "simulate", *sizes, f"--out={out}"], check=True, stdout=subprocess.DEVNULL
            )
            out.rename(folder)
    return Workload(folder, prints_per_day)


def _simulator_digest() -> str:
    """So that a changed simulator makes its files again."""
    sources = sorted(Path(str(files("models.simulation"))).glob("*.py"))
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
