import datetime as dt
import time

import pytest
from sqlalchemy import select

from db import sign_ins
from db.alerts import OPEN
from db.database import now
from db.tables import AlertRow
from service.web.access.throttle import Throttle
from service.web.pages import guarded_routers
from tests.service.live_web import TOKEN, WRITER, form_key

READ_TOKEN = "a-token-that-only-reads"


@pytest.fixture
def acknowledge(web, stored):
    """Posts the form of the alerts page, and gives its status and who is then on record."""
    with stored.read() as session:
        alert = session.scalar(select(AlertRow.id).where(OPEN, AlertRow.basin_id == "dry"))

    def post(headers, **fields):
        status = web.request("POST", "/alerts", headers=headers, data={"alert": alert} | fields, allow_redirects=False)
        with stored.read() as session:
            return status.status_code, session.get(AlertRow, alert).acknowledged_at is not None

    return post


def test_a_change_needs_a_sign_in_and_a_form_of_ours(web, acknowledge):
    mine, other = web.sign_in("Inés"), web.sign_in("Luis")
    key = form_key(web.get("/", mine))
    for headers, given in [
        ({}, key),
        (mine, ""),
        (mine, form_key(web.get("/", other))),
        (mine | {"Origin": "https://example.org"}, key),
        (mine | {"Origin": "null"}, key),
        (mine | {"Sec-Fetch-Site": "same-site"}, key),
    ]:
        assert acknowledge(headers, form_key=given) == (403, False), headers
    assert acknowledge(mine | {"Origin": f"http://127.0.0.1:{web.port}"}, form_key=key) == (303, True)


def test_every_form_is_behind_the_guard(web):
    posts = [route.path for router in guarded_routers() for route in router.routes if route.methods - {"GET", "HEAD"}]
    assert "/alerts" in posts
    cookie = web.sign_in()
    for path in posts:
        for headers in ({}, cookie):
            assert web.request("POST", path, headers=headers, data={"a": 1}).status_code == 403, path
            assert web.request("POST", path, headers=headers, files={"a": b"1"}).status_code == 403, path
    assert web.request("POST", "basins/dry/recompute", headers=cookie).status_code == 401


@pytest.mark.parametrize(("headers", "fields"), [({}, {"token": TOKEN}), (WRITER, {})])
def test_the_token_itself_still_posts_a_form(acknowledge, headers, fields):
    assert acknowledge(headers, **fields) == (303, True)


def test_the_sign_in_says_who_it_is_and_keeps_no_secret(web, stored, tmp_path):
    def post(**form):
        return web.request("POST", "/sign-in?next=//example.org", data=form, allow_redirects=False)

    assert (post(name="Inés", token="wrong").status_code, post(name=" ", token=TOKEN).status_code) == (403, 400)
    response = post(name="<b>Inés\0", token=TOKEN)
    cookie, *attributes = response.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=lax"} <= set(attributes)
    assert response.headers["Location"].startswith("./")
    assert "&lt;b&gt;Inés" in web.get("/", {"Cookie": cookie}).text
    assert TOKEN not in cookie
    assert cookie.partition("=")[2].encode() not in (tmp_path / "caudal.db").read_bytes()


def test_a_sign_in_ends_on_signing_out_with_time_and_with_a_new_token(web, stored, monkeypatch):
    web.on(stored, private_reads=True)
    first, second = web.sign_in(), web.sign_in()
    assert web.request("POST", "/sign-out", headers=first).status_code == 403
    web.request("POST", "/sign-out", headers=first, data={"form_key": form_key(web.get("/", first))})
    assert (web.get("/", first).status_code, web.get("basins", second).status_code) == (401, 200)
    assert web.on(stored, private_reads=True, api_token="another").get("/", second).status_code == 401
    monkeypatch.setattr(sign_ins, "now", lambda: now() + dt.timedelta(hours=13))
    assert web.on(stored, private_reads=True).get("/", second).status_code == 401


def test_the_read_token_closes_reads_to_others_and_changes_nothing(web, stored, acknowledge):
    web.on(stored, read_token=READ_TOKEN)
    bearer, cookie = {"Authorization": f"Bearer {READ_TOKEN}"}, web.sign_in(token=READ_TOKEN)
    assert [web.get("basins", headers).status_code for headers in ({}, bearer, cookie, WRITER)] == [401, 200, 200, 200]
    assert web.request("GET", "/metrics", auth=("anyone", READ_TOKEN)).ok
    assert "only reads" in web.request("POST", "basins/dry/recompute", headers=bearer).json()["detail"]
    assert acknowledge(bearer) == acknowledge(cookie, form_key=form_key(web.get("/", cookie))) == (403, False)


def test_the_demo_takes_changes_from_its_own_machine_alone(web, stored, acknowledge):
    key = web.app.state.local_form_key
    web.on(stored, local_writes=True)
    assert acknowledge({}, form_key=key) == (403, False)
    web.on(stored, local_writes=True, api_token=None)
    for headers in ({"Host": "example.org"}, {"X-Forwarded-For": "127.0.0.1"}, {"Sec-Fetch-Site": "cross-site"}):
        assert acknowledge(headers, form_key=key) == (403, False)
    assert acknowledge({}) == (403, False)
    assert web.request("POST", "basins/dry/recompute").status_code == 403
    assert acknowledge({}, form_key=key) == (303, True)


def test_wrong_tokens_put_off_the_next_answer_and_are_forgotten():
    moment = [0.0]
    throttle = Throttle(clock=lambda: moment[0])
    waits = [throttle.wait_seconds("2001:db8::1", wrong=True) for _ in range(12)]
    assert waits == [0, 0, 0, 0.25, 0.75, 1.75, 3.75, 5.75, 7.75, 9.75, None, None]
    assert throttle.wait_seconds("2001:db8::2", wrong=False) is None
    assert throttle.wait_seconds("192.0.2.1", wrong=False) == 0
    moment[0] = 11
    assert [throttle.wait_seconds("2001:db8::1", wrong=False) for _ in range(2)] == [0.75, 0.75]
    moment[0] = 1000
    assert [throttle.wait_seconds("2001:db8::1", wrong=True) for _ in range(3)] == [0, 0, 0]


def test_every_way_of_giving_a_token_is_slowed(web, stored, acknowledge):
    web.on(stored, private_reads=True)
    tries = [
        lambda token: web.request("GET", "/", auth=("anyone", token)),
        lambda token: web.request("POST", "basins/dry/recompute", headers={"Authorization": f"Bearer {token}"}),
        lambda token: web.request("POST", "/sign-in", data={"name": "a", "token": token}),
    ]
    web.app.state.throttle = throttle = Throttle()
    assert [attempt("wrong").status_code for attempt in tries] == [401, 401, 403]
    waiting, started = throttle.wait_seconds("127.0.0.1", wrong=False), time.monotonic()
    assert tries[0](TOKEN).ok
    assert time.monotonic() - started >= waiting - 0.01
    while throttle.wait_seconds("127.0.0.1", wrong=True) is not None:
        pass
    assert {attempt(token).status_code for attempt in tries for token in ("wrong", TOKEN)} == {429}
