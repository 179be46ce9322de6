"""The routes, through a real socket."""

import csv
import io
import json
import socket
import zipfile
from contextlib import ExitStack
from dataclasses import replace

import pytest

from sensor_repair.console import guard
from sensor_repair.console.routes import PAGE, Api
from sensor_repair.console.server import ConsoleServer
from sensor_repair.console.settings import ConsoleSettings
from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.plan_file import plan_from_document
from sensor_repair.mission.snapshot_file import snapshot_from_document
from support.console import LADDER, TOKEN, view_of


@pytest.mark.parametrize("token", [None, "", "wrong", TOKEN[:-1], TOKEN + "0", "ü"])
def test_every_route_but_the_bare_page_needs_the_token(site, token):
    body = {"plan": site.propose((16, 0)), "ids": ["m1"]}
    for route in Api(site.cache, site, None).routes():
        path = route.path.partition("{")[0] + {"/api/plan.": "csv", "/api/": "abort"}.get(
            route.path.partition("{")[0], ""
        )
        response = site.ask(
            f"{path}?token={TOKEN}", body if route.method == "POST" else None, token
        )
        assert (response.status, response.getheader("WWW-Authenticate")) == (401, "Bearer"), path
    page = site.ask("/", token=token)
    assert page.body == (PAGE / "index.html").read_bytes() and not site.sent
    assert "frame-ancestors 'none'" in page.getheader("Content-Security-Policy")


def test_another_sites_page_cannot_call_even_with_the_token(site):
    for headers in ({"Origin": "http://other.invalid"}, {"Sec-Fetch-Site": "same-site"}):
        response = site.ask("/api/abort", b"", **headers)
        assert (response.status, response.getheader("Access-Control-Allow-Origin")) == (403, None)
    assert not site.sent
    assert site.ask("/api/abort", b"", Origin=site.server.address.rstrip("/")).status == 200


def test_the_state_is_as_on_the_topics(site):
    site.show(view_of("m4"))
    name = site.propose((16, 0))
    state = site.get("/api/state")
    assert snapshot_from_document(state["snapshot"], "").failed == {"m4"}
    assert (state["plan"]["id"], len(plan_from_document(state["plan"], "").relays)) == (name, 1)


def test_a_stale_approval_is_refused_and_never_sent(site):
    seen, _ = site.propose((16, 0)), site.propose((17, 0))
    for name in (seen, "", 7):
        assert site.ask("/api/approve", {"plan": name}).status == 409
    assert not site.sent


@pytest.mark.parametrize(("verdict", "status"), [("approval", 200), ("refusal", 409), (None, 504)])
def test_an_order_is_reported_as_the_dispatcher_answered(site, verdict, status):
    site.verdict, name = verdict, site.propose((16, 0))
    for path in ("approve", "abort", "return", "reloaded"):
        response = site.ask(f"/api/{path}", {"plan": name})
        assert (response.status, json.loads(response.body)["success"]) == (status, status == 200)
    assert site.sent == [name, "abort", "return", "reloaded"]


def test_an_earlier_approval_of_the_same_plan_is_no_answer(site):
    name = site.propose((16, 0))
    assert site.ask("/api/approve", {"plan": name}).status == 200
    site.verdict = None
    assert site.ask("/api/approve", {"plan": name}).status == 504
    site.dispatcher.record("approval", "It reaches the console only after the next.", plan=name)
    assert site.ask("/api/approve", {"plan": site.propose((16, 0))}).status == 504


def test_nothing_is_sent_to_a_dispatcher_that_is_gone(site):
    name = site.propose((16, 0))
    site.now += 6
    assert site.ask("/api/approve", {"plan": name}).status == 503
    site.listening = False
    assert site.ask("/api/abort", b"").status == 503
    assert site.ask("/api/page/kill", {"ids": ["m1"]}).status == 409
    assert not site.sent


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"[]", 400),
        (b"{}", 400),
        (b"\xff", 400),
        (b"[" * 9000, 400),
        (b" " * 20_000, 413),
    ],
    ids=lambda value: str(value)[:8],
)
def test_a_bad_body_is_refused(site, body, status):
    assert site.ask("/api/approve", body).status == status
    assert site.ask("/api/approve", iter([body])).status == status  # Chunked, of no stated length.


def test_a_flood_is_slowed_and_never_blocks_an_abort(site, monkeypatch):
    for kind in ("anonymous", "read", "order"):
        monkeypatch.setitem(guard.RATES, kind, (1e-6, 2))
    assert [site.ask("/api/state", token="x").status for _ in range(3)] == [401, 401, 429]
    assert [site.ask("/api/state").status for _ in range(3)] == [200, 200, 429]
    assert [site.ask("/api/return", b"").status for _ in range(3)] == [200, 200, 429]
    assert site.ask("/", token=None).status == site.ask("/api/abort", b"").status == 200


def test_idle_connections_are_bounded_and_lock_nobody_out(site, monkeypatch):
    monkeypatch.setattr(guard, "MAX_CONNECTIONS", 4)
    monkeypatch.setattr(guard, "ANONYMOUS_TIMEOUT", 600)
    with ExitStack() as stack:

        def connect():
            return stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 60))

        idle = [connect() for _ in range(6)]
        assert site.ask("/api/abort", b"").status == 200
        assert [each.recv(1) for each in idle[:3]] == [b""] * 3
        monkeypatch.setattr(guard, "ANONYMOUS_TIMEOUT", 0.05)
        assert connect().recv(1) == b""


def test_the_history_comes_oldest_first_and_each_event_once(site):
    events = [
        {"time": t, "kind": "failure", "message": "=x", "motes": [f"m{t}"]} for t in (3, 1, 2)
    ]
    site.cache.hear_events(json.dumps(events), "network/history")
    site.cache.hear_events(json.dumps(events[0]), "network/events")
    assert [event["time"] for event in site.get("/api/history")] == [1, 2, 3]
    assert [event["time"] for event in site.get("/api/history?limit=2")] == [2, 3]
    assert [event["time"] for event in site.get("/api/history?mote=m2")] == [2]
    assert site.ask("/api/history?limit=-1").status == 400
    assert site.ask("/api/history.csv").body.count(b"'=x") == 3


def test_the_plan_downloads_in_every_format(site):
    stale = site.propose((16, 0))
    assert b"datum" in site.ask("/api/plan.kml").body
    site.show(view_of("m4", network=replace(LADDER, datum=(48.1, 11.5))))
    name = site.propose((16, 0), (17, 1), trips=(1, 1), capacity=1)
    assert site.ask(f"/api/plan.csv?plan={stale}").status == 409
    formats = site.get("/api/page/status")["plan"]["formats"]
    got = {kind: site.ask(f"/api/plan.{kind}?plan={name}") for kind, offered in formats if offered}
    assert len(got) == 8 and {response.status for response in got.values()} == {200}
    assert [row["x"] for row in csv.DictReader(io.StringIO(got["csv"].body.decode()))] == [
        "16.0",
        "17.0",
    ]
    missions = zipfile.ZipFile(io.BytesIO(got["plan"].body)).namelist()
    assert missions == ["repair-plan-1.plan", "repair-plan-2.plan"]
    assert "ground vehicle" in got["plan"].getheader("Export-Warnings")
    assert "repair-plan.sdf" in zipfile.ZipFile(io.BytesIO(got["sdf"].body)).namelist()


def test_a_taken_port_is_named(site):
    with pytest.raises(InputError, match=f"port {site.port}: Address already in use"):
        ConsoleServer(site.cache, site, TOKEN, ("127.0.0.1", site.port))


def test_the_token_is_made_or_read_and_never_empty(tmp_path):
    assert ConsoleSettings().token() != ConsoleSettings().token()
    settings = ConsoleSettings(console_token_file=str(path := tmp_path / "token"))
    path.write_text(f"{TOKEN}\r\n", encoding="utf-16")
    assert settings.token() == TOKEN
    path.write_text("short")
    with pytest.warns(InputWarning, match="guessed"):
        settings.token()
    for text in ("", "\n", "two words"):
        path.write_text(text)
        with pytest.raises(InputError, match="one word"):
            settings.token()
    with pytest.raises(InputError, match="console_host"):
        ConsoleSettings(console_host="")


def test_the_page_rewords_an_earlier_releases_events_and_the_api_does_not(site):
    old = "Planned 1 relay(s) and 21 drop(s); call repair/approve to go on."
    site.cache.history.record("request", old)
    assert site.get("/api/history")[-1]["message"] == old
    plain = "Planned 1 relay and 21 drops; approve to go on."
    assert site.get("/api/page/history")[-1]["message"] == plain


def test_an_earlier_releases_dispatcher_can_be_approved(site):
    values = {"state": "awaiting_approval", "remaining": "1", "plan": site.propose((16, 0))}
    for message, approvable in (("call repair/approve to drop 1 relay", True), ("waiting", False)):
        site.cache.hear_node("dispatcher", 0, message, values)
        assert site.get("/api/state")["robot"]["approvable"] is approvable
