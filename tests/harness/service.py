import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import requests
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import func, select

from db import jobs
from db.database import Database
from db.tables import JobRow
from tests.harness.waiting import free_port, wait_for

CAUDAL = [sys.executable, "-P", "-m", "service"]


def clean_environment(**variables):
    """This process's environment without the user's own Caudal settings and proxies."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith("CAUDAL_") and not k.lower().endswith("_proxy")}
    return kept | {name: str(value) for name, value in variables.items() if value is not None}


class Service:
    """``caudal serve``, or any other command, as real processes working in a folder that holds ``caudal.toml``."""

    def __init__(self, folder, database_url=None, **variables):
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        home = folder / ".caudal"
        defaults = {"CAUDAL_HOME": home, "CAUDAL_PORT": self.port, "CAUDAL_DATABASE_URL": database_url}
        self.variables = clean_environment(**(defaults | {"CAUDAL_WORKERS": 2} | variables))
        self.database = Database(database_url or f"sqlite:///{self.variables['CAUDAL_HOME']}/caudal.db")
        self.process, self._processes = None, []

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
            process.wait()
        self.database.close()
        if failure:
            print(self.log()[-20_000:])

    def spawn(self, *arguments):
        with (self.folder / "service.log").open("ab") as log:
            process = subprocess.Popen(
                [*CAUDAL, *arguments], cwd=self.folder, env=self.variables, stdout=log, stderr=log
            )
        self._processes.append(process)
        return process

    def start(self, command="serve"):
        self.process = self.spawn(command)
        wait_for(self.ready, "the service to be ready")
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def run(self, *arguments):
        command = [*CAUDAL, *map(str, arguments)]
        return subprocess.run(command, cwd=self.folder, env=self.variables, capture_output=True, text=True)

    def log(self):
        path = self.folder / "service.log"
        return path.read_text() if path.exists() else ""

    def ready(self):
        assert self.process is None or self.process.poll() is None, self.log()
        try:
            return self.get("/readyz").ok
        except requests.ConnectionError:
            return False

    def get(self, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            return session.get(self.url + path, timeout=60, **options)

    def metric(self, name, **labels):
        """The values of the series with that name and at least those labels."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return [sample.value for sample in samples if labels.items() <= sample.labels.items()]

    def rows(self, query):
        with self.database.read() as session:
            return session.execute(query).all()

    def is_idle(self):
        return self.rows(select(func.count()).where(jobs.PENDING | jobs.RUNNING).select_from(JobRow)) == [(0,)]

    def settle(self, seconds=240):
        """Wait until every request has been answered."""
        wait_for(self.is_idle, "the jobs to be done", seconds)
        return self

    def child(self, role):
        """The supervisor's child for ``broker``, ``worker``, ``beat`` or ``web``, or None while it is down."""
        for process in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if process.cmdline()[-1:] == [role] or (role == "broker" and "-server" in process.name()):
                    return process
        return None
