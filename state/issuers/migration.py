"""An estimate partition of an earlier format, in today's. It is migrated in its first commit.

Format 1 had another `spread` filter, no tiers and no dated cancels. Format 2 had a third filter, gave calls
no value, and counted no open alerts. Fields that are not named here read as they are.
"""

from collections import defaultdict

import msgspec
import numpy as np

from models.arrays import Records
from models.bonds.bond import bond_key
from models.bonds.terms import SENIOR
from models.days import NO_DAY
from models.estimator import Estimator
from models.prints.record import NO_TIME
from models.settings import ModelSettings
from models.spread.upgrade import from_format_1, from_format_2
from models.treasury.quote import TreasuryQuote
from state.alerts.inherited import inherit
from state.alerts.memory import Episode, Memory
from state.alerts.open_counts import OPEN_FIELD, encode_open_counts
from state.issuers.encoding import decode_step, decode_terms, encode_step
from state.issuers.revaluing import with_calls_valued
from state.issuers.step import Step
from state.prints.entries import CANCEL, LIVE, NAMED_DAY, decode_entries, encode_entries
from state.storage.encoding import pack
from state.storage.redis_store import Changes, Stored
from state.storage.stamp import FORMAT_VERSION, Stamp, format_of

_unpack = msgspec.msgpack.decode
_Fields = dict[str, bytes]
_FirstStep = tuple[int, TreasuryQuote, int, int, bytes, bytes, bytes, Memory]
_SecondStep = tuple[int, TreasuryQuote, int, int, bytes, bytes, bytes, Memory, int, int]
_STEP_FORMATS = {8: 1, 10: 2}  # by its number of fields. Since format 3 a step ends with its format.


def migrate(stored: Stored, stamp: Stamp) -> tuple[Stored, Changes]:
    """The partition in today's format, and the writes that make it so."""
    version = format_of(stored.state.get("stamp"))
    if version == FORMAT_VERSION:
        return stored, {}
    fields = {"stamp": stamp.encode()}
    for convert in (_to_format_2, _to_format_3)[version - 1 :]:
        fields |= convert(Stored(stored.state | fields, stored.bonds), stamp.model)
    changes: Changes = {("state", field): value for field, value in fields.items()}
    return Stored(stored.state | fields, stored.bonds), changes


def read_step(data: bytes, model: ModelSettings) -> Step:
    """A step of any format. In `latest`, an old one stays until its issuer has a new curve."""
    version = _STEP_FORMATS.get(len(_unpack(data, type=list[msgspec.Raw])))
    if version is None:
        return decode_step(data)
    if version == 1:
        day, treasury, prints, bonds, curve, traded, stored, alerts = _unpack(data, type=_FirstStep)
        curve += np.full(len(model.tenors), np.nan, "<f8").tobytes()  # move_sd_bp was not kept
        tier, time = SENIOR, NO_TIME
    else:
        day, treasury, prints, bonds, curve, traded, stored, alerts, tier, time = _unpack(
            data, type=_SecondStep
        )
    state = np.frombuffer(stored, "<f8").copy()
    if model.model == "spread":
        state = from_format_1(state) if version == 1 else from_format_2(state)
    return Step(day, treasury, prints, bonds, curve, traded, state, alerts, tier, time)


def with_undated_cancels(entries: Records) -> Records:
    """Entries of format 1, in which a cancel could carry its print's settlement date. Changes them."""
    entries[NAMED_DAY][entries["fate"] >= CANCEL] = NO_DAY
    return entries


def _to_format_2(stored: Stored, model: ModelSettings) -> _Fields:
    """But for its steps, which `read_step` takes straight to today's."""
    window = stored.state.get("window") or pack((NO_DAY, NO_DAY, []))
    closed, floor, doubtful = _unpack(window, type=tuple[int, int, set[tuple[str, int]]])
    cancels = {
        f"cancel:{key}": encode_entries(with_undated_cancels(decode_entries(value)))
        for key, value in _named(stored, "cancel").items()
    }
    return {"window": pack((closed, floor))} | cancels | _doubting(stored, doubtful)


def _to_format_3(stored: Stored, model: ModelSettings) -> _Fields:
    closed, floor = _unpack(stored.state.get("window") or pack((NO_DAY, NO_DAY)), type=tuple[int, int])
    fields, estimator = {}, Estimator(model)
    for issuer, value in _named(stored, "issuer").items():
        step = read_step(value, model)
        if model.model == "spread" and not model.strict_universe and issuer in stored.bonds:
            step = with_calls_valued(step, decode_terms(stored.bonds[issuer]), estimator)
        fields[f"issuer:{issuer}"] = encode_step(step)
    announced = {
        issuer: _unpack(value, type=dict[str, Episode]) for issuer, value in _named(stored, "alerts").items()
    }
    fields["inherited"] = pack(inherit(announced, closed))
    if counts := encode_open_counts(announced):
        fields[OPEN_FIELD] = counts
    # The paper's model is as it was, so its closed days stand.
    return fields | _doubting(stored, _issuer_days(stored, after=closed if model.model == "paper" else floor))


def _named(stored: Stored, kind: str) -> _Fields:
    """The fields of one kind, by the rest of their names."""
    names = ((field.partition(":"), value) for field, value in stored.state.items())
    return {name: value for (first, _, name), value in names if first == kind and name}


def _doubting(stored: Stored, issuer_days: set[tuple[str, int]]) -> _Fields:
    """The fields by which these curves too go out again."""
    by_day = defaultdict[int, set[str]](set)
    for day, value in _named(stored, "doubtful").items():
        by_day[int(day)] = _unpack(value, type=set[str])
    for issuer, number in issuer_days:
        by_day[number].add(issuer)
    return {f"doubtful:{day}": pack(issuers) for day, issuers in by_day.items()}


def _issuer_days(stored: Stored, after: int) -> set[tuple[str, int]]:
    """Those with a live print."""
    terms = (bond for value in stored.bonds.values() for bond in decode_terms(value))
    issuers = {bond_key(bond.cusip): bond.issuer for bond in terms}
    found: set[tuple[str, int]] = set()
    for place, value in _named(stored, "prints").items():
        if (day := int(place.partition(":")[0])) > after:
            page = decode_entries(value)
            bonds = page["bond"][page["fate"] == LIVE].tolist()
            found.update((issuers[bond], day) for bond in bonds if bond in issuers)
    return found
