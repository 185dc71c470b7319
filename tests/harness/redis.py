import select
import socket
import subprocess
import threading
from contextlib import suppress

import redis

from service.embedded.broker import server_path
from tests.harness.waiting import free_port, wait_for


class Redis:
    """A private Redis-protocol server over TCP, as a user's own would be. It keeps nothing on disk."""

    def __init__(self, password="broker-password"):
        self.port, self.password = free_port(), password
        self.url = f"redis://:{password}@127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        settings = ["--port", str(self.port), "--bind", "127.0.0.1", "--save", "", "--requirepass", self.password]
        self.process = subprocess.Popen([server_path(), *settings], stdout=subprocess.DEVNULL)
        wait_for(self._answers, "the broker")

    def close(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        try:
            with redis.Redis.from_url(self.url) as client:
                return client.ping()
        except redis.ConnectionError:
            return False


class TlsFront:
    """TLS before a server, as a managed Redis has it; the embedded server is built without."""

    def __init__(self, server, context):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"rediss://:{server.password}@127.0.0.1:{self._listener.getsockname()[1]}/0"
        self._port, self._context = server.port, context
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self._listener.accept()[0]], daemon=True).start()

    def _relay(self, client):
        with (
            suppress(OSError),
            client,
            self._context.wrap_socket(client, server_side=True) as secure,
            socket.create_connection(("127.0.0.1", self._port)) as plain,
        ):
            other = {secure: plain, plain: secure}
            while True:
                for end in select.select(other, [], [])[0]:
                    if not (data := end.recv(1 << 16)):
                        return
                    other[end].sendall(data)
