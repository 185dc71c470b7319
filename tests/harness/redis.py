import subprocess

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
