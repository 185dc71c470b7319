import os
import pwd
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.harness.waiting import free_port


def binaries():
    """The folder of PostgreSQL's server programs, or None."""
    found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    """A private server. Without ``durable`` it does not wait for the disk."""

    def __init__(self, *, durable=False, parent=None):
        self.folder = Path(tempfile.mkdtemp(prefix="caudal-pg-", dir=parent))
        self.port = free_port()
        self._as_user = {}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._as_user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self._run("initdb", "--username=caudal", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        with (self.folder / "data/postgresql.conf").open("a") as settings:
            settings.write(f"port = {self.port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n")
            settings.write("" if durable else "fsync = off\n")
        self.start()

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log", str(self.folder / "log"))

    def ensure_running(self):
        """A full disk can stop the server for good, and its operator then starts it."""
        if self._run("pg_ctl", "status", check=False).returncode:
            self.start()

    def stop(self, mode="immediate"):
        self._run("pg_ctl", "stop", "--wait", "--mode", mode, check=False)

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self):
        name, server = f"test_{uuid.uuid4().hex}", f"postgresql://caudal@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program, *arguments, check=True):
        command = [binaries() / program, *arguments, "--pgdata", self.folder / "data"]
        return subprocess.run(command, check=check, cwd=self.folder, stdout=subprocess.DEVNULL, **self._as_user)
