import base64
from contextlib import closing

import pytest

from caudal.errors import CaudalError
from db.database import Database
from service.web.app import create_app
from tests.harness.waiting import free_port
from tests.service.live_web import TOKEN, WRITER, one_database
from workers.app.environment import Environment


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


WRONG = [
    {},
    {"Authorization": "Bearer"},
    {"Authorization": f"Bearer {TOKEN}x"},
    {"Authorization": f"Bearer {TOKEN[:-1]}"},
    {"Authorization": "Bearer ñ"},
    {"Authorization": TOKEN},
    {"Authorization": "Basic ñ=="},
    {"Authorization": "Basic /w=="},
    basic("wrong"),
]


def routes(web, *methods):
    """The API's routes and /metrics, on things that do not exist."""
    return [
        (method, path.format(basin_id="nile", alert_id=999, system_id="nile"))
        for path, operations in web.app.openapi()["paths"].items()
        for method in operations
        if method in methods and path.startswith(("/api", "/metrics"))
    ]


def test_writes_are_off_without_a_token(live_web):
    web = live_web.on(None, api_token=None)
    writes = routes(web, "post", "put", "delete")
    assert len(writes) == 6
    for method, path in writes:
        for headers in (WRITER, {"Authorization": "Bearer "}):
            response = web.request(method, path, headers=headers)
            assert response.status_code == 403
            assert "set CAUDAL_API_TOKEN" in response.json()["detail"]


def test_writes_take_only_the_bearer_token(live_web):
    web = live_web.on(None)
    # A browser that has signed in sends its Basic password even when another site makes the request.
    for headers in [*WRONG, basic(TOKEN), {"Cookie": f"token={TOKEN}"}]:
        for method, path in routes(web, "post", "put", "delete"):
            assert web.request(method, path, headers=headers).status_code == 401, (path, headers)
    asking = {"Origin": "https://example.org", "Access-Control-Request-Method": "POST"}
    assert "Access-Control-Allow-Origin" not in web.request("OPTIONS", "basins/a/recompute", headers=asking).headers


@one_database
def test_private_reads_close_everything_but_the_health_checks(live_web, database):
    web = live_web.on(database, private_reads=True)
    for _, path in [*routes(web, "get"), ("get", "openapi.json"), ("get", "/"), ("get", "/alerts")]:
        response = web.get(path)
        assert response.status_code == 401, path
        assert response.headers["WWW-Authenticate"].startswith("Basic")
    for headers in WRONG:
        assert web.get("basins", headers).status_code == 401
    for headers in (WRITER, basic(TOKEN)):
        assert web.get("basins", headers).json() == []
        assert web.get("/metrics", headers).ok
        assert web.get("/", headers).ok
    assert web.get("/healthz").ok
    assert web.get("/readyz").json()["database"] is True


def test_private_reads_need_a_token():
    with pytest.raises(CaudalError, match="set CAUDAL_API_TOKEN"):
        create_app(Environment(private_reads=True), None)


@pytest.mark.parametrize("url", ["postgresql://caudal:hunter2@127.0.0.1:{port}/caudal", "sqlite:///{folder}/gone/a.db"])
def test_a_database_that_is_down_gives_503(live_web, tmp_path, caplog, url):
    with closing(Database(url.format(port=free_port(), folder=tmp_path))) as database:
        web = live_web.on(database)
        responses = [web.get(path) for _, path in routes(web, "get") if path != "/metrics"]
        for response in [*responses, web.write("POST", "basins/a/recompute")]:
            assert (response.status_code, response.headers["Retry-After"]) == (503, "10")
            assert response.json() == {"detail": "the database is not available; try again shortly"}
        assert web.get("/healthz").ok
        assert web.get("/readyz").status_code == 503
        assert "caudal_database_up 0" in web.get("/metrics").text
    assert "the database failed" in caplog.text
    assert "hunter2" not in caplog.text
