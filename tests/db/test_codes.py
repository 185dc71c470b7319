import datetime as dt
from contextlib import closing

from sqlalchemy import select, update

from caudal.core.frozen import Frozen
from caudal.text import Message, Text
from db import backup, jobs
from db.basins import put_setting, setting
from db.database import Database
from db.tables import JobRow

SHORT = Message("test.short", "{file} needs {years} years", file="a\n.csv", years=8)


class Report(Frozen):
    day: dt.date
    notes: tuple[Text, ...]


def test_a_message_keeps_its_code_in_any_column_and_through_a_backup(database, tmp_path):
    with database.write() as session:
        put_setting(session, "report", Report(day=dt.date(2024, 2, 29), notes=(SHORT, "a user's own")))
        (job_id,) = jobs.request(session, "forecast", ["a"])
        jobs.fail(session, jobs.claim(session, job_id), SHORT, dt.timedelta(0))
    backup.back_up(database, tmp_path / "backup.zip")
    with closing(Database(f"sqlite:///{tmp_path / 'restored.db'}")) as restored:
        backup.restore(restored, tmp_path / "backup.zip")
        for one in (database, restored):
            with one.read() as session:
                report, error = Report.model_validate(setting(session, "report")), session.scalar(select(JobRow.error))
            assert (report.day.day, report.notes[0].values, report.notes[1]) == (29, SHORT.values, "a user's own")
            assert (error, error.code) == ("a .csv needs 8 years", "test.short")


def test_text_without_a_code_stays_as_it_is(database):
    with database.write() as session:
        jobs.request(session, "forecast", ["a"])
        for text in ("needs 8 years", '{"$message": not JSON'):
            session.execute(update(JobRow).values(error=text))
            assert session.scalar(select(JobRow.error)) == text
