"""The web application on a real server in this process, so that a test can swap its database and settings."""

import re
import socket
import threading
from contextlib import contextmanager

import pytest
import requests
import uvicorn
from sqlalchemy import event

from service.monitoring.status import QueueProbe
from service.web.access.throttle import Throttle
from service.web.app import create_app
from tests.harness.waiting import wait_for
from workers.app.environment import Environment

TOKEN = "a-long-enough-token"
WRITER = {"Authorization": f"Bearer {TOKEN}"}

# For a test of what happens before or beside the database, which the other kind would only repeat.
one_database = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


class LiveWeb:
    def __init__(self, home):
        self._home = home
        self.app = create_app(Environment(home=home), None)
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.port = self._socket.getsockname()[1]
        self._server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, access_log=False, ws="none"))
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), daemon=True)
        self._thread.start()
        wait_for(lambda: self._server.started, "the web server")

    def on(self, database, **settings):
        environment = Environment(**{"home": self._home, "api_token": TOKEN} | settings)
        state = self.app.state
        state.database, state.environment, state.queues = database, environment, QueueProbe(environment)
        # Tests try many wrong tokens on purpose.
        state.throttle = Throttle(free_tries=1000)
        return self

    def request(self, method, path, **options):
        """A path with no leading slash is under /api/v1."""
        url = f"http://127.0.0.1:{self.port}{path if path.startswith('/') else '/api/v1/' + path}"
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, url, timeout=60, **options)

    def get(self, path, headers=None, **query):
        return self.request("GET", path, params=query, headers=headers)

    def json(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.text
        return response.json()

    def write(self, method, path, body=None):
        return self.request(method, path, json=body, headers=WRITER)

    def sign_in(self, name="Inés", token=TOKEN):
        """The cookie of someone who has signed in, as headers."""
        response = self.request("POST", "/sign-in", data={"name": name, "token": token}, allow_redirects=False)
        assert response.status_code == 303, response.text
        return {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}

    def submit(self, path, data=(), files=None, name="Inés"):
        """Post a page's form as someone signed in, and follow it to the page that it leads to."""
        cookies = dict([self.sign_in(name)["Cookie"].split("=")])
        key = form_key(self.request("GET", "/sign-in", cookies=cookies))
        return self.request("POST", path, data={"form_key": key, **dict(data)}, files=files, cookies=cookies)

    def close(self):
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()


def form_key(response):
    return re.search(r'name="form_key" value="([^"]*)"', response.text)[1]


@contextmanager
def counted_queries(database):
    statements = []

    def note(connection, cursor, statement, *_):
        statements.append(statement)

    event.listen(database.engine, "before_cursor_execute", note)
    try:
        yield statements
    finally:
        event.remove(database.engine, "before_cursor_execute", note)
