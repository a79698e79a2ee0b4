import asyncio
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import orjson
import pytest

from models.bonds.bond import Bond
from models.bonds.cash_flows import cash_flows
from models.bonds.table import BondTable
from models.days import to_day
from models.log_spread import to_bp, to_log
from models.treasury.curve import zero_curve
from state.market.stored import ROLES, StoredMarket
from state.storage.redis_store import Stored
from streams.worker.market import MarketStage, WarmMarket
from streams.worker.stage import new_context
from tests.market_checks import assert_market_follows, look, standing
from tests.small_market import CURVES, DATES, DAYS, cancel, five_year
from tests.streams.messages.test_schemas import validator
from tests.streams.web.made_market import NESTED
from tests.streams.worker.pipeline import Pipeline

ISSUERS = [f"I{number:02}" for number in range(12)]
ACTIVE, QUIET = ISSUERS[:-1], ISSUERS[-1]
BONDS = [
    Bond(f"{issuer}X{years}", issuer, 5.0, to_day(f"{2024 + years}-09-15"), amount=1e9, sector="Retail")
    for issuer in ISSUERS
    for years in (3, 6)
]
TABLE = BondTable(BONDS)


def prints(day, spread_bp, issuers=ACTIVE):
    made = []
    for issuer in issuers:
        for row in TABLE.rows_of(issuer):
            flows = cash_flows(TABLE.terms[row : row + 1], DAYS[day], zero_curve(CURVES[day]))
            spread = (spread_bp + ISSUERS.index(issuer) * (1 + day % 2 / 10)) / 1e4
            price = flows.flow_value @ np.exp(-spread * flows.flow_time) - flows.accrued[0]
            named = {"id": f"{day} {spread_bp}", "cusip": BONDS[row].cusip, "date": DATES[day]}
            made.append(named | {"price": float(price), "quantity": 2e6})
    return made


class Deployment(Pipeline):
    """The pipeline with the market stage, whose two owners consume what they publish."""

    def __init__(self, **settings):
        super().__init__(BONDS, CURVES, **settings)
        counts = {"p.prints": 3, "p.batches": 3, "p.market": 1, "p.marks": 1}
        self.context = new_context(self.settings, counts)
        object.__setattr__(self.context, "reference", self.reference)
        self.keys += [(role, 0) for role in ROLES]
        self.redis |= {(role, 0): {"offset": 0, "hashes": defaultdict(dict)} for role in ROLES}
        self.logs |= {(role, 0): [] for role in ROLES}
        self.stored = StoredMarket(_Redis(self), "p")

    def step(self, key, limit=None):
        role = key[0]
        if role not in ROLES:
            return super().step(key, limit)
        if key not in self.stages:
            stored = Stored(dict(self.redis[key]["hashes"]["state"]), {})
            alerts = list(map(orjson.dumps, self.out["alerts"]))
            self.stages[key] = MarketStage(self.context, role, 0, stored, self.now, alerts)
        look(
            self.stages[key], lambda number, field: self.hash("batches", number, "days").get(field), self.now
        )
        worked = super().step(key, limit)
        for message in self.out[role][len(self.logs[key]) :]:
            self._append(key, orjson.dumps(message))
        return worked

    def hash(self, role, number, name):
        return self.redis[role, number]["hashes"][name]

    def settle(self):
        """Returns the new messages of the market's topics."""
        before = {role: len(self.out[role]) for role in ROLES}
        self.run(seconds=10)
        asyncio.run(self.context.market.refresh(self.stored))
        return SimpleNamespace(**{role: self.out[role][before[role] :] for role in ROLES})

    def day(self, day, spread_bp, issuers=ACTIVE):
        self.send(*prints(day, spread_bp, issuers))
        self.close(DAYS[day])
        return self.settle()

    def check(self):
        out = self.out
        assert_market_follows(out["market"], out["marks"], out["spreads"], BONDS, self.settings)


class _Redis:
    def __init__(self, deployment):
        self._deployment = deployment

    def register_script(self, _script):
        pass

    async def hget(self, key, field):
        return (await self.hgetall(key)).get(field.encode())

    async def hgetall(self, key):
        _, role, _, name = key.replace("{", "").split(":")
        return {field.encode(): value for field, value in self._deployment.hash(role, 0, name).items()}


def said(messages):
    """Of the quiet issuer's marks, or of the index of all."""
    chosen = [m for m in messages if m.get("issuer") == QUIET or m.get("group") == "all"]
    return [(DATES.index(message["date"]), message["status"]) for message in chosen]


@pytest.fixture
def deployment():
    """Two calm days, on which every issuer traded."""
    made = Deployment(revision_days=5)
    made.day(0, 150, ISSUERS)
    made.day(1, 150, ISSUERS)
    return made


def test_a_day_is_final_only_once_every_partition_has_closed_it(deployment):
    slow = "batches", 1
    deployment.keys.remove(slow)
    assert {m["status"] for m in deployment.day(2, 170).market} <= {"provisional"}
    deployment.keys.append(slow)
    new = deployment.settle()
    assert said(new.market)[-1:] == said(new.marks)[-1:] == [(2, "final")]
    deployment.check()


def test_marks_go_out_through_the_day_only_when_the_market_has_moved_enough(deployment):
    deployment.send(*prints(2, 150.2))
    new = deployment.settle()
    assert (said(new.market), new.marks) == ([(2, "provisional")], [])
    deployment.send(*map(cancel, prints(2, 150.2)), *prints(2, 190))
    (mark,) = deployment.settle().marks
    assert (mark["status"], mark["last_traded"]) == ("provisional", DATES[1])
    assert five_year(mark) > 165
    deployment.send(*prints(2, 191, ACTIVE[:1]))
    assert deployment.settle().marks == []

    deployment.send(*prints(2, 170, [QUIET]))
    assert said(deployment.settle().marks) == [(2, "withdrawn")]
    deployment.close(DAYS[2])
    assert deployment.settle().marks == []
    deployment.check()


@pytest.mark.parametrize("day, spread_bp", [(1, 400), (2, 400), (2, 150)])
def test_a_late_print_renews_the_open_days_mark_though_the_market_stands_still(deployment, day, spread_bp):
    deployment.day(2, 150)
    deployment.send(*prints(3, 190))
    assert said(deployment.settle().marks) == [(3, "provisional")]
    deployment.send(*map(cancel, prints(1, 150, [QUIET]) * (day == 1)), *prints(day, spread_bp, [QUIET]))
    mark = deployment.settle().marks[-1]
    assert (mark["date"], mark["last_traded"]) == (DATES[3], DATES[day])
    assert five_year(mark) > spread_bp


def test_a_late_print_withdraws_its_days_mark_and_a_cancel_brings_it_back(deployment):
    for day in 2, 3:
        deployment.day(day, 150 + 5 * day)
    late = prints(2, 200, [QUIET])
    deployment.send(*late)
    new = deployment.settle()
    assert said(new.marks) == [(2, "withdrawn"), (3, "revised")]
    assert said(new.market)[0] == (2, "revised")
    deployment.check()
    deployment.send(*map(cancel, late))
    assert said(deployment.settle().marks) == [(2, "revised"), (3, "revised")]
    deployment.check()
    for role in ROLES:
        for message in deployment.out[role]:
            validator(role).validate(message)


def test_a_day_whose_prints_are_all_cancelled_is_withdrawn(deployment):
    deployment.day(2, 160)
    deployment.send(*map(cancel, prints(2, 160)))
    new = deployment.settle()
    assert said(new.market) == said(new.marks) == [(2, "withdrawn")]
    deployment.check()


def test_a_restart_says_nothing_again_and_carries_on_from_its_checkpoint(deployment):
    for day in range(2, 10):
        deployment.day(day, 150 + day)
    assert "checkpoint" in deployment.hash("marks", 0, "state")
    deployment.restart()
    assert vars(deployment.settle()) == {"market": [], "marks": []}
    deployment.day(10, 170)
    deployment.check()


@pytest.mark.parametrize("lost", [ROLES, ("batches",), ("prints", "batches", *ROLES)])
def test_what_redis_forgot_is_put_right(deployment, lost):
    """The lost history marks an issuer that then turns out to have traded."""
    snapshot = deployment.snapshot()
    deployment.day(2, 180)
    deployment.roll_back({key: (snapshot if key[0] in lost else deployment.redis)[key] for key in snapshot})
    deployment.send(*prints(2, 180, [QUIET]))
    deployment.settle()
    assert said(deployment.out["marks"])[0] == (2, "final")
    assert standing(deployment.out["marks"], "issuer") == []
    deployment.check()


def test_a_message_that_no_worker_wrote_is_passed_over(deployment):
    misdated = b'{"date": "soon", "status": "final", "sequence": 1, "issuer": "I00"}'
    for junk in None, b"\xff", b"[]", misdated, NESTED:
        deployment.logs["marks", 0].append(SimpleNamespace(value=junk, offset=0))
    assert deployment.settle().marks == []


def test_a_long_backlog_is_worked_off_and_what_is_kept_stays_bounded():
    deployment = Deployment(revision_days=3)
    for day in range(55):
        deployment.send(*prints(day, 150 + day, ISSUERS if day < 2 else ACTIVE))
    deployment.close(DAYS[54])
    deployment.settle()
    deployment.settle()
    deployment.check()
    assert len(deployment.hash("batches", 0, "days")) < 30
    assert sum(name.startswith("published:") for name in deployment.hash("marks", 0, "state")) <= 4
    assert len(deployment.hash("marks", 0, "history")) == 1


def test_a_stage_that_lost_everything_starts_from_the_days_that_are_kept_and_withdraws_no_older_one():
    deployment = Deployment(revision_days=2)
    blank = deployment.snapshot()
    for day in range(30):
        deployment.send(*prints(day, 150 + day))
    deployment.day(30, 180)
    deployment.settle()
    deployment.roll_back(deployment.redis | {(role, 0): blank[role, 0] for role in ROLES})
    new = said(deployment.day(31, 181).market)
    assert new[0][0] > 0
    assert new[-1] == (31, "final")
    assert "withdrawn" not in {status for _, status in new}


def test_a_warm_start_leaves_the_state_that_the_stream_would_have(deployment):
    deployment.day(2, 165)
    warm, shards = WarmMarket(deployment.context), [deployment.stages["batches", n].shard for n in range(3)]
    for day in DAYS[:3]:
        warm.add(day, [shard.engine.on(day) for shard in shards], [shard.terms.table for shard in shards])
    for role, changes in warm.changes().items():
        deployment.redis[role, 0]["hashes"] = defaultdict(dict)
        for (name, field), value in changes.items():
            deployment.hash(role, 0, name)[field] = value
    deployment.restart()
    assert said(map(orjson.loads, asyncio.run(deployment.stored.marks()))) == [(2, "final")]
    assert said(deployment.day(3, 170).marks) == [(3, "final")]
    deployment.check()


def test_readers_get_the_history_the_newest_marks_and_the_carry_from_redis(deployment):
    deployment.day(2, 160)
    deployment.send(*prints(3, 190))
    deployment.settle()
    stored = deployment.stored
    history, marks = ([*map(orjson.loads, asyncio.run(read()))] for read in (stored.history, stored.marks))
    assert said(history) == [(0, "final"), (1, "final"), (2, "final"), (3, "provisional")]
    assert marks == deployment.out["marks"][-2:]
    carries = asyncio.run(stored.carries())
    last = [curve for curve in deployment.out["spreads"] if curve["issuer"] == QUIET][-1]
    move = carries.for_prices.move[carries.place(QUIET, DAYS[1])]
    assert carries.day == DAYS[3]
    assert to_bp(to_log(five_year(last)) + move) == pytest.approx(five_year(marks[-1]))
    assert carries.place(QUIET, DAYS[3]) is carries.place(ACTIVE[0], DAYS[3]) is None


def test_a_sell_off_raises_the_markets_alert_and_explains_the_issuers(deployment):
    for day in 2, 3, 4:
        deployment.day(day, 100 * day + 60)
    deployment.settle()
    last = {alert["id"]: alert for alert in deployment.out["alerts"]}.values()
    assert [alert["rule"] for alert in last if alert["scope"] == "market"] == ["market"]
    shares = [a["market_bp"] / (a["to_bp"] - a["from_bp"]) for a in last if a["scope"] == "issuer"]
    assert len(shares) >= len(ACTIVE)
    assert shares == pytest.approx([1] * len(shares), abs=0.1)
