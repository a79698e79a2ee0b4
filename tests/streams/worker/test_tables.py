"""The keepers on real stages, in one process. The simulation compares them with `fit` under every fault."""

import msgspec
import orjson
import pytest

from models.bonds.table import BondTable
from state.storage.stamp import Incompatible
from state.views import change_log
from state.views.columns import table_columns
from streams.kafka.sender import partition_of
from streams.registry.rows import RowCodec, table_schema
from streams.worker.tables_keeper import MARKET_SECONDS, SETTLE_SECONDS
from tests.kept_table import PARTITIONS, KeptTable
from tests.small_market import CURVES, DATES, DAYS, cancel, curve, five_year
from tests.streams.messages.test_schemas import validator
from tests.streams.worker import test_market_stage
from tests.streams.worker.pipeline import Pipeline
from tests.streams.worker.test_market_stage import ACTIVE, BONDS, ISSUERS, QUIET, Deployment, prints


class Desk:
    """Two calm days on which every issuer traded, and both tables up to date."""

    def __init__(self, stages):
        self.stages = stages
        self.latest, self.prices = self.tables = [self.keeper(role) for role in ("latest", "prices")]
        for day in 0, 1:
            self.day(day, 150, ISSUERS)

    def keeper(self, role):
        return KeptTable(role, self.stages.context, lambda *at: self.stages.redis[at[:2]]["hashes"][at[2]])

    def day(self, day, spread_bp, issuers=ACTIVE):
        self.stages.send(*prints(day, spread_bp, issuers))
        self.stages.close(DAYS[day])
        return self.settle()

    def settle(self):
        self.stages.run(seconds=10)
        return self.turn()

    def turn(self, seconds=0):
        """Returns the keys that each table was sent."""
        self.stages.now += seconds
        return [
            {message.key.decode("latin-1") for message in table.turn(self.stages.now)}
            for table in self.tables
        ]

    def rows(self):
        return [without_as_of(table) for table in self.tables]

    def check(self):
        """They hold what a new keeper gives a new topic."""
        for table in self.tables:
            fresh = self.keeper(table.role)
            fresh.turn(self.stages.now)
            assert without_as_of(table) == without_as_of(fresh) != {}


def without_as_of(table):
    return {key: orjson.dumps(row | {"as_of": None}) for key, row in table.rows().items()}


def cusips(*issuers):
    return {bond.cusip for bond in BONDS if bond.issuer in issuers}


@pytest.fixture
def desk():
    return Desk(Deployment(revision_days=5, mark_days=3))


def test_a_print_reads_and_sends_only_its_own_issuer_and_an_idle_table_nothing(desk):
    desk.stages.send(*prints(2, 150))
    desk.settle()
    desk.latest.reads.clear()
    assert desk.turn() == [set(), set()]
    assert {field for _, field in desk.latest.reads} == {change_log.TIP_FIELD, "edition"}
    desk.stages.send(*prints(2, 160, ACTIVE[:1]))
    assert desk.settle() == [{ACTIVE[0]}, cusips(ACTIVE[0])]
    assert [read for read in desk.latest.reads if read[0] != "state"] == [("latest", ACTIVE[0])]
    row, newest = desk.latest.rows()[ACTIVE[0]], desk.stages.out["spreads"][-1]
    assert (row["date"], row["provisional"], row["sector"]) == (DATES[2], True, "Retail")
    assert row["spread_5y_bp"] == round(five_year(newest), 2)


def test_a_quiet_issuer_is_marked_and_priced_with_the_market_until_its_marks_end(desk):
    calm = desk.prices.rows()[f"{QUIET}X6"]["price"]
    desk.day(2, 250)
    row, price = desk.latest.rows()[QUIET], desk.prices.rows()[f"{QUIET}X6"]
    assert [row[name] for name in ("source", "date", "last_traded")] == ["mark", DATES[2], DATES[1]]
    assert row["spread_5y_bp"] == round(five_year(desk.stages.out["marks"][-1]), 2)
    assert (price["date"], price["last_traded"]) == (DATES[2], DATES[1])
    assert price["price"] < calm - 3
    desk.day(4, 250)
    assert QUIET in desk.latest.rows()
    desk.day(5, 250)
    assert (desk.latest.rows().keys(), desk.prices.rows().keys()) == (set(ACTIVE), cusips(*ACTIVE))


def test_a_quiet_issuer_waits_for_the_market_but_not_for_ever(desk):
    desk.stages.keys = [key for key in desk.stages.keys if key[0] != "marks"]
    assert desk.day(2, 250) == [set(ACTIVE), cusips(*ACTIVE)]
    assert desk.turn(MARKET_SECONDS + 1) == [set(), cusips(QUIET)]
    assert desk.latest.rows()[QUIET]["date"] == DATES[1]


def test_with_the_market_off_a_quiet_issuer_keeps_the_date_of_its_curve():
    desk = Desk(Pipeline(BONDS, CURVES, mark_days=3))
    desk.day(2, 250)
    row = desk.latest.rows()[QUIET]
    assert (row["source"], row["date"], desk.prices.rows()[f"{QUIET}X6"]["date"]) == ("traded", *DATES[1:3])
    desk.day(5, 250)
    assert desk.latest.rows().keys() == set(ACTIVE)


def test_a_late_print_changes_the_days_change_and_withdrawals_fall_back_or_delete(desk):
    desk.day(2, 150)
    before = desk.latest.rows()[ACTIVE[0]]["change_1d_bp"]
    desk.stages.send(*prints(1, 140, ACTIVE[:1]))
    desk.settle()
    assert desk.latest.rows()[ACTIVE[0]]["change_1d_bp"] > before + 0.5
    desk.stages.send(*map(cancel, prints(2, 150, ACTIVE[1:2])))
    desk.stages.send(*(cancel(message) for day in (0, 1) for message in prints(day, 150, [QUIET])))
    desk.settle()
    assert desk.latest.rows()[ACTIVE[1]]["source"] == "mark"
    assert (desk.latest.rows().keys(), desk.prices.rows().keys()) == (set(ACTIVE), cusips(*ACTIVE))
    desk.check()


def test_a_bond_follows_its_issuer_and_a_new_one_is_priced_before_it_trades(desk):
    put, replace = desk.stages.reference.put_bond, msgspec.structs.replace
    put(replace(BONDS[0], issuer=QUIET))
    put(replace(BONDS[2], cusip="NEW"))
    put(replace(BONDS[4], cusip="UNPRICED", issuer="NO CURVE"))
    put(replace(BONDS[6], currency="EUR"))
    desk.settle()
    rows = desk.prices.rows()
    assert (rows[BONDS[0].cusip]["issuer"], rows["NEW"]["issuer"]) == (QUIET, BONDS[2].issuer)
    assert not {"UNPRICED", BONDS[6].cusip} & rows.keys()
    desk.check()


def test_only_a_bond_that_has_left_its_issuers_curve_is_marked_so(monkeypatch):
    replace, first = msgspec.structs.replace, BONDS[0]
    bonds = [
        *BONDS,
        *(replace(first, cusip=f"MORE{n}", maturity=first.maturity + 400 * n) for n in range(1, 5)),
    ]
    monkeypatch.setattr(test_market_stage, "BONDS", bonds)
    monkeypatch.setattr(test_market_stage, "TABLE", BondTable(bonds))
    desk = Desk(Pipeline(bonds, CURVES))
    for day in range(2, 13):
        usual, tight = (prints(day, bp, [first.issuer]) for bp in (150, 150 if day < 10 else 50))
        day_prints = [b if a["cusip"] == "MORE2" else a for a, b in zip(usual, tight, strict=True)]
        desk.stages.send([each | {"id": f"{day} {n}"} for each in day_prints for n in range(3)])
        desk.stages.close(DAYS[day])
    desk.settle()
    assert [cusip for cusip, row in desk.prices.rows().items() if row["off_curve"]] == ["MORE2"]


def test_one_misdated_print_neither_ages_nor_deletes_the_others(desk):
    desk.stages.send(prints(40, 150, ACTIVE[:1])[0])
    assert desk.settle() == [{ACTIVE[0]}, cusips(ACTIVE[0])]
    assert desk.turn(MARKET_SECONDS + 1) == [set(), set()]


def test_while_a_day_is_open_a_price_waits_until_rates_have_moved_enough(desk):
    desk.stages.send(*prints(2, 150, ACTIVE[:1]))
    desk.settle()
    for percent, moved in (4.002, set()), (4.004, set()), (4.02, cusips(QUIET)), (4.022, set()):
        desk.stages.reference.put_curve(curve(DAYS[2], percent))
        assert desk.settle()[1] & cusips(QUIET) == moved
    desk.stages.close(DAYS[2])
    assert desk.settle()[1] >= cusips(QUIET)
    desk.check()


def test_rows_fit_the_published_schemas_which_describe_every_column(desk):
    desk.day(2, 160)
    for table in desk.tables:
        check = validator(table.role)
        strict = check.evolve(schema=check.schema | {"additionalProperties": False})
        assert list(check.schema["properties"]) == [column.name for column in table_columns(table.role, ())]
        for row in table.rows().values():
            strict.validate(row)


def test_a_new_keeper_sends_nothing_that_the_topic_has(desk):
    for table in desk.tables:
        table.restart(table.context)
    assert desk.turn() == desk.turn(SETTLE_SECONDS) == [set(), set()]


def test_stale_foreign_broken_and_misplaced_records_are_put_right(desk):
    desk.stages.send(*prints(2, 160))
    desk.stages.run(seconds=10)
    desk.latest.freeze(desk.stages.now)
    desk.day(2, 170)
    desk.turn(SETTLE_SECONDS)
    right, keys = desk.rows(), [issuer.encode() for issuer in ISSUERS]
    desk.latest.wake()
    ahead = orjson.dumps(desk.latest.rows()[ISSUERS[5]] | {"date": "2099-01-01"})
    deep = orjson.Fragment(b"[" * 1015 + b"]" * 1015)
    desk.latest.write(keys[7], orjson.dumps(desk.latest.rows()[ISSUERS[7]] | {"sector": deep}))
    for key, value in zip(keys, [b"\xff", b"[]", None, b"", b'{"as_of": 1}', ahead], strict=False):
        desk.latest.write(key, value)
    desk.prices.write(b"\xff\xfe", b"{}")
    desk.latest.write(keys[6], b"{}", stray := (partition_of(keys[6], PARTITIONS) + 1) % PARTITIONS)
    desk.turn()
    assert desk.rows() == right
    assert [r.value for r in desk.latest.records if (r.key, r.partition) == (keys[6], stray)] == [b"{}", None]
    assert desk.turn() == [set(), set()]


def test_a_message_that_kafka_acknowledged_and_lost_goes_again(desk):
    desk.stages.send(*prints(1, 160, ACTIVE[:1]))
    desk.stages.run(seconds=10)
    assert desk.latest.turn(desk.stages.now, lost=True)
    desk.turn(31)
    desk.check()


def test_nothing_is_deleted_or_goes_back_while_redis_is_empty_or_half_rebuilt(desk, monkeypatch):
    monkeypatch.setattr("streams.worker.estimate._BACKLOG", 2)
    stages, right = desk.stages, desk.rows()
    for saved in stages.redis.values():
        saved["offset"] = 0
        saved["hashes"].clear()
    stages.restart()
    assert desk.turn() == desk.turn(600) == [set(), set()]
    while [key for key in stages.keys if stages.step(key, limit=1) and (desk.turn(0.01) or True)]:
        for table, before in zip(desk.tables, right, strict=True):
            assert {key: row["date"] for key, row in table.rows().items()} == dict.fromkeys(before, DATES[1])
    desk.settle()
    assert desk.rows() == right


def test_after_a_reset_what_the_topics_can_no_longer_rebuild_is_deleted_once_redis_has_settled(desk):
    desk.stages = Deployment()
    desk.stages.send(*prints(0, 150))
    desk.stages.close(DAYS[0])
    for table in desk.tables:
        table.restart(desk.stages.context)
    assert desk.settle() == [set(), set()]
    desk.turn(SETTLE_SECONDS)
    assert {key: row["date"] for key, row in desk.latest.rows().items()} == dict.fromkeys(ACTIVE, DATES[0])
    desk.check()


def test_writes_that_redis_lost_are_noticed_as_is_a_log_that_has_come_round(desk, monkeypatch):
    saved = desk.stages.snapshot()
    desk.stages.send(*prints(1, 200, ACTIVE[:1]))
    desk.settle()
    desk.stages.redis = saved
    assert ACTIVE[0] in desk.turn()[0]
    desk.check()
    desk.stages.restart()
    monkeypatch.setattr(change_log, "KEPT", 2)
    for issuer in ACTIVE:
        desk.stages.send(*prints(1, 155, [issuer]))
        desk.stages.run()
    desk.settle()
    desk.check()


def test_a_change_of_format_or_tenors_rewrites_the_rows_and_other_tenors_are_never_mislabelled(desk):
    right, context = without_as_of(desk.latest), desk.stages.context
    avro = RowCodec(7, table_schema("latest", table_columns("latest", context.settings.tenors)))
    for sent in set(ISSUERS), set():
        desk.latest.restart(context, avro)
        assert desk.turn()[0] == sent
    assert without_as_of(desk.latest) == right

    other = Desk(Deployment(tenors=(0.5, 5, 10)))
    other.latest.records = desk.latest.records
    other.latest.restart(other.stages.context)
    assert other.turn()[0] == set(ISSUERS)
    other.check()
    desk.stages.redis["batches", 0]["hashes"]["state"]["stamp"] = context.stamp.encode()
    desk.latest.restart(other.stages.context)
    with pytest.raises(Incompatible, match="tenors"):
        desk.turn()
