"""Who is let in. No test here binds anything but loopback."""

import logging
import re
import socket

import pytest
from starlette.datastructures import Headers

from benderlab.analysis.errors import InputError
from benderlab.daq.web.access import TOKEN_VARIABLE, Access
from benderlab.daq.web.feed import Feed
from benderlab.daq.web.routes import Page
from benderlab.daq.web.workspace import Workspace
from benderlab.db.results import result_history
from tests.daq.web.support import decision, page_client, picked_bender
from tests.support import stored_run

TOKEN = "a-token-for-these-tests"
BYTES = {"Content-Type": "application/octet-stream"}


def data_routes(store):
    """Every route that the server has, but for the one that serves the page's own files."""
    workspace = Workspace(store)
    *routes, files = Page(workspace, Feed(workspace)).app.routes
    assert (files.path, files.methods) == ("/{name:path}", {"GET", "HEAD"})
    return [(method, re.sub(r"{\w+}", "0", r.path)) for r in routes for method in r.methods - {"HEAD"}]


def status(access, method="GET", path="/api/live", **headers):
    named = {"host": "127.0.0.1:8350"} | {key.replace("_", "-"): value for key, value in headers.items()}
    return (access.refusal(method, path, Headers(named)) or (200,))[0]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.7", "rig.example", "localhost.example"])
@pytest.mark.parametrize("command", ["serve", "view", "open"])
def test_another_address_is_refused_without_a_token(cli, monkeypatch, command, host):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr(socket, "create_server", lambda *a, **k: pytest.fail("it tried to bind"))
    outcome = cli(command, "--host", host)
    assert outcome.status == 2
    assert TOKEN_VARIABLE in outcome.err


@pytest.mark.parametrize(
    "token", ["tiny-secret", "with a space in the middle", "열여섯글자가넘는한글토큰입니다만안됩니다"]
)
def test_a_weak_or_unsendable_token_is_refused_and_not_repeated(monkeypatch, token):
    monkeypatch.setenv(TOKEN_VARIABLE, token)
    with pytest.raises(InputError, match="16 or more") as refusal:
        Access.from_environment("192.0.2.7")
    assert token not in str(refusal.value)


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        *((name, 200) for name in ("localhost", "LocalHost:8350", "127.0.0.1:1", "[::1]:8350")),
        *(
            (name, 403)
            for name in ("", "other.example:8350", "127.0.0.1.example", "localhost:1@other.example")
        ),
    ],
)
def test_without_a_token_only_loopback_names_are_answered(host, expected):
    assert status(Access(), host=host) == expected
    assert status(Access(), path="/", host=host) == expected


def test_with_a_token_any_name_is_answered_but_only_with_that_token():
    access = Access("0.0.0.0", TOKEN)
    own = {"host": "rig.example:8350", "origin": "http://rig.example:8350"}
    assert status(access, authorization=f"Bearer {TOKEN}", **own) == 200
    for wrong in ("", TOKEN, f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é", "Bearer None"):
        assert status(access, authorization=wrong, **own) == 401
    assert status(access, authorization=f"Bearer {TOKEN}", **own | {"origin": "http://other.example"}) == 403
    assert TOKEN not in repr(access)


async def test_the_token_guards_every_route_and_is_never_logged(store, caplog):
    caplog.set_level(logging.DEBUG)
    async with page_client(store, token=TOKEN) as client:
        assert (await client.get("/")).status_code == 200
        for method, path in data_routes(store):
            assert (await client.request(method, path, json={})).status_code == 401, path
        for disguised in ("/%61pi/specimens", "/api%2Fspecimens"):
            assert (await client.get(disguised)).status_code == 401
        answer = await client.get("/api/about", headers={"Authorization": f"Bearer {TOKEN}"})
    assert answer.status_code == 200
    assert TOKEN not in answer.text + caplog.text


async def test_another_site_can_neither_write_nor_read(store, client):
    result = await picked_bender(store, await stored_run(store), 200, 100)
    for headers, expected in (
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"Content-Type": "text/plain; application/json"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
    ):
        response = await client.post("/api/review", json=decision(result), headers=headers)
        assert response.status_code == expected, headers
        if expected == 403:
            assert (await client.get("/api/specimens", headers=headers)).status_code == 403
    assert len(await result_history(store, result.id)) == 1
    own = {"Origin": client.url.rstrip("/"), "Sec-Fetch-Site": "same-origin"}
    assert (await client.post("/api/review", json=decision(result), headers=own)).status_code == 200


async def test_every_route_refuses_another_site_a_foreign_name_and_a_form(store, client):
    for method, path in data_routes(store):
        for headers in (
            {"Origin": "http://other.example"},
            {"Sec-Fetch-Site": "cross-site"},
            {"Host": "a.example"},
        ):
            assert (await client.request(method, path, json={}, headers=headers)).status_code == 403, path
        for media_type in ("text/plain", "multipart/form-data") if method != "GET" else ():
            sent = await client.request(method, path, content=b"{}", headers={"Content-Type": media_type})
            assert sent.status_code == 415, path


async def test_a_page_that_only_views_refuses_every_route_of_a_project(store, client):
    routes = [(method, path) for method, path in data_routes(store) if path.startswith("/api/project")]
    assert ("PUT", "/api/project/upload") in routes
    for method, path in routes:
        answer = await client.request(method, path, json={}, headers=BYTES if method == "PUT" else {})
        assert "`benderlab open`" in answer.json()["error"], path


async def test_every_answer_forbids_framing_and_foreign_content(client):
    for path in ("/", "/main.js", "/api/about", "/missing", "/api/measurements/zz"):
        headers = (await client.get(path)).headers
        policy = headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert headers["x-content-type-options"] == "nosniff"
        assert "access-control-allow-origin" not in headers


async def test_only_the_pages_own_files_are_served(client):
    assert (await client.get("/plot/plot.js")).headers["content-type"].startswith("text/javascript")
    for path in ("/%2e%2e/routes.py", "/..%2froutes.py", "/plot", "/plot/%2e%2e/main.js"):
        assert (await client.get(path)).status_code == 404


async def test_a_large_or_malformed_body_is_refused(client):
    async def unannounced():
        for _ in range(20):
            yield b" " * 1000

    json = {"Content-Type": "application/json"}
    for large in (b" " * 20_000, unannounced()):
        assert (await client.post("/api/review", content=large, headers=json)).status_code == 413
    for body in (b"", b"[]", b"{", b"\xff", b"[" * 10_000, b'{"reason": "\\ud800"}'):
        response = await client.post("/api/review", content=body, headers=json)
        assert (response.status_code, response.json()) == (
            400,
            {"error": "The request must be a JSON object."},
        )
