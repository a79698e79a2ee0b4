import base64
import logging

import pytest

from streams.errors import UserError
from streams.web.board import Board
from streams.web.guard import guard
from tests.streams.web.made_market import site
from tests.streams.web.running import in_event_loop

TOKEN = "made-up:tökén"


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "desk.example", "localhost.example"])
def test_an_address_that_is_not_loopback_needs_a_token(host):
    for token in (None, "", " "):
        with pytest.raises(UserError, match="SPREADSTREAM_TOKEN"):
            guard(host, token)
    assert callable(guard(host, TOKEN))


@in_event_loop
async def test_on_loopback_only_loopback_names_are_answered():
    expected = {"localhost:9000": 200, "127.0.0.1": 200, "[::1]:80": 200}
    expected |= {"desk.example": 403, "127.0.0.1.example:80": 403, "localhost:1@desk.example": 403}
    async with site(Board(400)) as (client, _):
        found = {host: (await client.get("/api/issuers", headers={"Host": host})).status for host in expected}
    assert found == expected


@in_event_loop
async def test_the_token_opens_every_route_and_only_health_is_open_without():
    wrong = ["", "Bearer", "Bearer wrong", f"Bearer {TOKEN}x", basic("wrong"), "Basic é=", TOKEN]
    expected = dict.fromkeys(wrong, 401) | {f"Bearer {TOKEN}": 200, basic(TOKEN): 200}
    async with site(Board(400), token=TOKEN) as (client, _):
        for path in ("/", "/static/main.js", "/api/issuers", "/api/stream", "/api/openapi.json"):
            for header, status in expected.items():
                assert (await client.get(path, headers={"Authorization": header})).status == status, header
        assert (await client.get("/")).headers["WWW-Authenticate"].startswith("Basic")
        assert (await client.get("/health")).status == 200


@in_event_loop
async def test_the_token_reaches_no_log_even_from_a_malformed_request(caplog):
    caplog.set_level(logging.DEBUG)
    async with site(Board(400), token=TOKEN) as (client, _):
        assert (await client.get("/api/issuers", params={"token": TOKEN})).status == 401
        too_long = {"Authorization": f"Bearer {TOKEN}{'x' * 10_000}"}
        assert (await client.get("/", headers=too_long)).status == 400
    assert "made-up" not in caplog.text
