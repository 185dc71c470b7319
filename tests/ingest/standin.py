"""A web server on loopback that plays a portal, faults included."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit


@dataclass
class Request:
    path: str
    query: dict
    form: dict
    headers: object


@dataclass
class Answer:
    """Only the first ``sent`` bytes go out. An answer that is not ``measured`` has no Content-Length."""

    body: bytes | str | list | dict = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    sent: int | None = None
    measured: bool = True
    stalls: bool = False

    @property
    def content(self):
        body = self.body if isinstance(self.body, bytes | str) else json.dumps(self.body)
        return body.encode() if isinstance(body, str) else body


ERROR_PAGE = Answer("<html><body><h1>Servicio no disponible</h1></body></html>", headers={"Content-Type": "text/html"})


class StandIn:
    """``portal`` turns a request into an answer. Each entry of ``script`` takes its place once, unless it is None."""

    def __init__(self, tls=None):
        self.portal = lambda request: Answer(status=404)
        self.script, self.requests = [], []
        self._closing = threading.Event()
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                stand_in._serve(self)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()

    def _serve(self, handler):
        address = urlsplit(handler.path)
        form = parse_qs(handler.rfile.read(int(handler.headers.get("Content-Length", 0))).decode())
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        request = Request(unquote(address.path), query, form, handler.headers)
        self.requests.append(request)
        step = (self.script.pop(0) if self.script else None) or self.portal
        answer = step(request) if callable(step) else step
        if answer.stalls:
            self._closing.wait(30)
            return
        length = {"Content-Length": len(answer.content)} if answer.measured else {}
        with suppress(OSError):
            handler.send_response(answer.status)
            for name, value in (length | answer.headers).items():
                handler.send_header(name, value)
            handler.end_headers()
            handler.wfile.write(answer.content[: answer.sent])

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
