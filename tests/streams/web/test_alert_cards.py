"""Restatements and settlements on the dashboard."""

from playwright.async_api import expect

from streams.web.alert_book import AlertBook
from streams.web.board import Board
from streams.web.messages import read_alert
from tests.streams.web.chromium import needs_chromium
from tests.streams.web.made_market import FRI, alert, curve, take
from tests.streams.web.running import in_event_loop
from tests.streams.web.test_page import shown

SETTLED = {"restated": True, "settled_on": FRI, "summary": "Restated: A widened", "bonds": [], "prints": []}


def test_a_restatement_keeps_its_alarms_place_and_evidence():
    book = AlertBook(limit=2)
    for message in (
        alert("x", "A", "raised", 1),
        alert("y", "B", "raised", 2),
        alert("x", "A", "raised", 3, **SETTLED),
    ):
        book.apply(read_alert(message))
    assert [(found.id, found.is_open, len(found.prints)) for found in book.newest_first()] == [
        ("y", True, 1),
        ("x", False, 1),
    ]


@needs_chromium
@in_event_loop
async def test_a_settled_card_says_so_stays_unfolded_and_leaves_the_open_list():
    board = take(Board(400), curve("A", FRI, 230, 1), curve("B", FRI, 230, 1))
    board.take_alert(alert("x", "A", "raised", 1))
    board.take_alert(alert("y", "B", "raised", 2))
    async with shown(board) as page:
        await page.locator("#alerts a", has_text="A").click()
        await page.locator("#issuer-alerts summary").click()
        board.take_alert(alert("x", "A", "raised", 3, **SETTLED))
        await expect(page.locator("#issuer-alerts .status")).to_have_text("settled")
        await expect(page.locator("#issuer-alerts .why")).to_have_text("A widened")
        await expect(page.locator("#issuer-alerts table").first).to_be_visible()
        await page.go_back()
        await page.get_by_role("button", name="Open", exact=True).click()
        await expect(page.locator("#alerts a")).to_have_text(["B"])
