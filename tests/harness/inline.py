"""Do the due jobs in this process. It tests what jobs store, quickly, and proves nothing about the queue."""

from sqlalchemy import select

from db import jobs
from db.database import now
from db.tables import JobRow
from service.config.applying import apply_config
from service.config.file import load_config
from workers.app.attempt import attempt_job
from workers.app.worker import WORK
from workers.tasks.reconciling import changed_sources

# The quickest model, for tests that are not about forecasts.
QUICK = 'models = ["climatology"]'


def basin_toml(basin_id, *lines, path=None):
    source = f'source = [{{ kind = "file", path = "{path or basin_id + ".csv"}" }}]'
    return "\n".join(["[[basin]]", f'id = "{basin_id}"', source, *lines, ""])


def configure(database, folder, text):
    (folder / "caudal.toml").write_text(text, encoding="utf-8")
    return apply_config(database, load_config(folder / "caudal.toml"))


def drain(database, folder, skip=("validate",), watch=True):
    """Notice changed files, then work until nothing is due."""
    changed = changed_sources(database) if watch else ()
    with database.write() as session:
        jobs.request(session, "pull", map(str, changed))
    while True:
        with database.read() as session:
            wanted = jobs.PENDING & (JobRow.due_at <= now()) & ~jobs.RUNNING & JobRow.kind.not_in(skip)
            due = session.execute(select(JobRow.kind, JobRow.id).where(wanted)).all()
        if not due:
            return
        _, job_id = min(due, key=lambda job: (jobs.KINDS.index(job.kind), job.id))
        attempt_job(database, job_id, WORK, lambda wake_ups: None, folder / "cache")
