"""Messages of the output topics as single lines that are safe to show on a terminal."""

import re
from collections.abc import Callable
from typing import Any

import orjson

from state.views.columns import tenor_label, tenors_in
from streams.messages.read_back import RESTATED, standing

Message = dict[str, Any]
_SHOWN_TENORS = (2, 5, 10, 30)
_SHOWN_CHARACTERS = 200
_SKEWED = 1.25  # one side of a band is this many times the other
# JSON lets these through as they are: DEL, the C1 controls, line separators, and changes of direction.
_RAW_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that it cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def readable_line(kind: str, value: bytes | None) -> str:
    """`kind` names an output topic. A message that is not of that kind is shown as it is."""
    try:
        return printable(_LINES[kind](orjson.loads(value or b"")))
    except (ValueError, LookupError, TypeError):
        return printable(f"unreadable: {(value or b'')[:_SHOWN_CHARACTERS].decode(errors='replace')}")


def deletion_line(key_name: str, key: str, as_json: bool) -> str:
    """Of a table's record that has no value."""
    return (
        json_line(orjson.dumps({key_name: key, "deleted": True}))
        if as_json
        else printable(f"deleted     {key}")
    )


def json_line(value: bytes | None) -> str:
    """The same JSON on one line. What is not JSON becomes a JSON string."""
    try:
        line = orjson.dumps(orjson.loads(value or b"null"))
    except (ValueError, orjson.JSONEncodeError):  # it reads deeper nesting than it writes
        line = orjson.dumps((value or b"").decode(errors="replace"))
    return _RAW_CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", line.decode())


def _curve(message: Message) -> str:
    if message["status"] == "withdrawn":
        return _head(message, "issuer").rstrip()
    tier = message.get("seniority") or "senior"
    counts = f"prints {message['prints']}, bonds {message['bonds']}"
    return f"{_spreads(message, message['extrapolated'])}  {counts}{'' if tier == 'senior' else f', {tier}'}"


def _mark(message: Message) -> str:
    if message["status"] == "withdrawn":
        return _head(message, "issuer").rstrip()
    spreads = _spreads(message, [False] * len(message["tenors"]))
    return f"{spreads}  mark, last traded {message['last_traded']}"


def _index(message: Message) -> str:
    head, spread, change = _head(message, "group"), message["spread_bp"], message["change_bp"]
    if message["status"] == "withdrawn":
        return head.rstrip()
    if spread is None:
        return f"{head}  too few to tell  issuers {message['issuers']}"
    move = "" if change is None else f"{change:+.1f}"
    return f"{head}  5y {spread:6.1f} {move:>6}  bp  issuers {message['issuers']}"


def _head(message: Message, key: str) -> str:
    return f"{message['date']}  {message[key]:<27}  {message['status']:<11}"


def _spreads(message: Message, extrapolated: list[bool]) -> str:
    tenors = message["tenors"]
    shown = [index for index, tenor in enumerate(tenors) if tenor in _SHOWN_TENORS] or range(len(tenors))
    points = "".join(f"  {tenors[i]:g}y {_point(message, i, extrapolated[i])}" for i in shown)
    return f"{_head(message, 'issuer')}{points}  bp"


def _point(message: Message, index: int, extrapolated: bool) -> str:
    spread, lower, upper = (message[name][index] for name in ("spread_bp", "lower_bp", "upper_bp"))
    if spread is None:
        return f"{'-':>4}      "
    band = "" if lower is None or upper is None else _band(spread - lower, upper - spread)
    return f"{spread:4.0f}{'*' if extrapolated else ' '}{band:<5}"


def _band(below: float, above: float) -> str:
    skewed = max(below, above) > _SKEWED * min(below, above) + 1
    return f"-{below:.0f}/+{above:.0f}" if skewed else f"±{(below + above) / 2:.0f}"


def _issuer_row(row: Message) -> str:
    tenors = tenors_in(row)
    labels = list(map(tenor_label, tenors))
    curve = {f"{name}_bp": [row[f"{name}_{at}_bp"] for at in labels] for name in ("spread", "lower", "upper")}
    status = "provisional" if row["provisional"] else "final"
    message = row | curve | {"tenors": tenors, "status": status}
    line = _spreads(message, [row[f"extrapolated_{at}"] for at in labels])
    mark = f"  mark, last traded {row['last_traded']}" if row["source"] == "mark" else ""
    return line + mark + (f"  open alerts {row['open_alerts']}" if row["open_alerts"] else "")


def _bond_row(row: Message) -> str:
    def figure(name: str, form: str) -> str:
        return "-" if row[name] is None else format(row[name], form)

    return (
        f"{row['date']}  {row['cusip']:<9}  {row['issuer']:<27}  {row['price']:7.3f} "
        f"({figure('lower', '.2f')} to {figure('upper', '.2f')})  yield {figure('yield_to_worst', '.2f')}%  "
        f"Z {figure('z_bp', '.0f')} bp  duration {figure('spread_duration', '.1f')}"
    ) + ("  off the curve" if row["off_curve"] else "")


def _alert(message: Message) -> str:
    status, summary = standing(str(message["status"]), message.get("settled_on")), str(message["summary"])
    if status in ("raised", "escalated") and summary.startswith(RESTATED):  # or it would read as a new alarm
        status = "restated"
    return (
        f"{message['date']}  {message['issuer']:<27}  {status.upper():<11}  {summary.removeprefix(RESTATED)}"
    )


def _reject(message: Message) -> str:
    item = "" if message["item"] is None else f" item {message['item']}"
    place = f"{message['topic']}[{message['partition']}] offset {message['offset']}{item}"
    original = (message["original"] or "")[:_SHOWN_CHARACTERS]
    return f"{place}  {message['reason']}: {message['detail']}  {original}".rstrip()


_LINES: dict[str, Callable[[Message], str]] = {
    "spreads": _curve,
    "alerts": _alert,
    "rejects": _reject,
    "market": _index,
    "marks": _mark,
    "latest": _issuer_row,
    "prices": _bond_row,
}
