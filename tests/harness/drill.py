"""A running service that is fed known months, and the promises that it must keep whatever befalls it."""

import os
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from db.tables import (
    AlertEventRow,
    AlertRow,
    AssessmentRow,
    ObservationRow,
    RunRow,
    ScenarioRow,
    SeriesRow,
    SourceRow,
    SystemRow,
)
from service.monitoring.status import job_problems
from tests.harness.basins import LOW_FLOW, NEVER_STALE, RiverFile
from tests.harness.inline import QUICK
from tests.harness.postgres import Postgres
from tests.harness.receivers import Webhook
from tests.harness.service import Service
from tests.harness.waiting import wait_for
from tests.ingest.portals import files
from tests.ingest.standin import StandIn

SYSTEMS = {"a": "upper", "b": "upper", "c": "lower"}
TASK_SECONDS = 10
CONFIG = """
scenarios = { count = 20, months = 12 }
notify = [{ name = "hook", kind = "webhook", url_env = "HOOK_URL", secret_env = "HOOK_SECRET" }]
"""


class Drill:
    """Every month that is fed opens or resolves its basin's alert, so each leaves a run, an event and a message."""

    def __init__(self, folder, service, webhook, portal, postgres, small_disk):
        self.folder, self.service, self.webhook = folder, service, webhook
        self.portal, self.postgres, self.small_disk = portal, postgres, small_disk
        self.rivers = {b: RiverFile(folder / f"{b}.csv", months_ago=300, seed=ord(b)) for b in SYSTEMS}
        self.issues = {basin: [river.issue] for basin, river in self.rivers.items()}
        # Beside its file, each basin has three sources on one portal, which repeat its first year.
        self.portal_answers = threading.Event()
        self.portal_answers.set()
        serve = files({f"/{b}{n}.csv": one.flows[:12].to_csv() for b, one in self.rivers.items() for n in range(3)})
        portal.portal = lambda request: self.portal_answers.wait() and serve(request)
        (folder / "caudal.toml").write_text(CONFIG + "".join(map(self._basin_toml, SYSTEMS)))

    def _basin_toml(self, basin):
        sources = [f'{{ kind = "file", path = "{basin}.csv" }}']
        sources += [f'{{ kind = "http", url = "{self.portal.url}/{basin}{number}.csv" }}' for number in range(3)]
        own = [f'id = "{basin}"', f'system = "{SYSTEMS[basin]}"', f"source = [{', '.join(sources)}]"]
        return "\n".join(["[[basin]]", *own, QUICK, LOW_FLOW, NEVER_STALE, ""])

    def feed(self, basins=SYSTEMS):
        for basin in basins:
            self.rivers[basin].append(0.9 if len(self.issues[basin]) % 2 else 10.0)
            self.issues[basin].append(self.rivers[basin].issue)

    @contextmanager
    def tripwire(self, basin, kind):
        (wire := self.folder / f"{basin}.{kind}").touch()
        try:
            yield
        finally:
            wire.unlink()
            (self.folder / f"{basin}.held").unlink(missing_ok=True)

    @contextmanager
    def in_mid_task(self, basin, fed=SYSTEMS):
        """Feed the basins, and give the id of the process that is about to store this one's run."""
        with self.tripwire(basin, "hold"):
            self.feed(fed)
            held = self.folder / f"{basin}.held"
            yield int(wait_for(lambda: held.exists() and held.read_text(), f"a worker to take {basin}"))

    def problems(self):
        with self.service.database.read() as session:
            return job_problems(session)

    def recover(self, seconds=180):
        """Wait until every promise holds and all is quiet. Returns how long that took."""
        started = time.monotonic()
        wait_for(lambda: self._is_idle() and not self.unkept(), self.unkept, seconds, every=0.3)
        return time.monotonic() - started

    def _is_idle(self):
        """One query, which spares the many of ``unkept`` while work is under way."""
        with suppress(DBAPIError):
            return self.service.is_idle()

    def unkept(self):
        try:
            broken = [reason for basin in SYSTEMS for reason in self.unkept_for(basin)] + self._stale_scenarios()
            return broken or self.problems() or ([] if self.service.is_idle() and self.service.ready() else ["busy"])
        except DBAPIError as error:
            return [str(error.orig)]

    def unkept_for(self, basin):
        def column(query):
            return [row[0] for row in self.service.rows(query)]

        issues = self.issues[basin]
        events = [("opened", "resolved")[number % 2] for number in range(len(issues) - 1)]
        # Delivery is at least once, and a receiver drops a repeat by its key.
        told = {message["id"]: message["event"] for message in self.webhook.accepted if message["basin_id"] == basin}
        ledger = select(ObservationRow.value).join(SeriesRow).join(SourceRow).filter_by(owner=basin, kind="file")
        history = select(AlertEventRow.event).join(AlertRow).filter_by(basin_id=basin).order_by(AlertEventRow.id)
        promises = {
            "runs": (column(select(RunRow.issue).filter_by(basin_id=basin).order_by(RunRow.id)), issues),
            "present run": (column(select(RunRow.issue).filter_by(basin_id=basin).join(AssessmentRow)), issues[-1:]),
            "observations": (column(ledger.order_by(ObservationRow.day)), self.rivers[basin].flows.tolist()),
            "alert events": (column(history), events),
            "messages": (list(told.values()), events),
        }
        return [f"{basin}, {what}: {got[-3:]} for {due[-3:]}" for what, (got, due) in promises.items() if got != due]

    def _stale_scenarios(self):
        present = dict(self.service.rows(select(AssessmentRow.basin_id, AssessmentRow.run_id)))
        abouts = self.service.rows(select(ScenarioRow.about).join(SystemRow))
        used = {basin: run for (about,) in abouts for basin, run in about["runs"].items()}
        return [] if used == present else [f"scenarios from the runs {used}, not {present}"]


@contextmanager
def running_drill(folder, backend, *, hurry=False):
    """``caudal serve`` on "sqlite" or "postgresql", with its first forecasts done."""
    with ExitStack() as stack:
        disk = stack.enter_context(_small_disk())
        postgres = stack.enter_context(closing(Postgres(parent=disk))) if backend == "postgresql" else None
        webhook = stack.enter_context(closing(Webhook()))
        portal = stack.enter_context(closing(StandIn()))
        variables = {
            "CAUDAL_HOME": (disk if disk and not postgres else folder) / "home",
            "CAUDAL_TASK_SECONDS": TASK_SECONDS,
            "PYTHONPATH": Path(__file__).parent / "tripwire",
            "TRIPWIRES": folder,
            "HURRY": "1" if hurry else None,
            "HOOK_URL": webhook.url,
            "HOOK_SECRET": "a-long-shared-secret",
        }
        service = stack.enter_context(Service(folder, postgres and postgres.new_database(), **variables))
        drill = Drill(folder, service, webhook, portal, postgres, disk)
        service.start()
        drill.recover()
        yield drill


@contextmanager
def _small_disk():
    """A file system of our own that can be filled, or None where we may not mount one."""
    with tempfile.TemporaryDirectory(prefix="caudal-disk-") as path:
        mount = ["mount", "-t", "tmpfs", "-o", "size=256m,mode=755", "tmpfs", path]
        if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
            yield None
            return
        try:
            yield Path(path)
        finally:
            subprocess.run(["umount", "--lazy", path], check=True)
