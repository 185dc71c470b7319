from sqlalchemy import inspect, select

from tests.harness.basins import LOW_FLOW, NEVER_STALE, RiverFile
from tests.harness.inline import QUICK, basin_toml, configure, drain


class Desk:
    """A database, a folder with the file of the basin ``a``, and their jobs done in this process."""

    def __init__(self, database, folder):
        self.database, self.folder = database, folder
        self.river = RiverFile(folder / "a.csv")

    def start(self, *lines, top="", more=""):
        """Configure ``a``, with lines that add to the usual ones or replace them, and do the work."""
        settings = {line.split()[0]: line for line in (QUICK, LOW_FLOW, NEVER_STALE, *lines)}
        top = f'{top}\nscenarios = {{ model = "ar2", count = 10, months = 12 }}\n'
        applied = configure(self.database, self.folder, top + basin_toml("a", *settings.values()) + more)
        self.work()
        return applied

    def work(self):
        drain(self.database, self.folder)

    def append(self, *inflows_hm3):
        for inflow_hm3 in inflows_hm3:
            self.river.append(inflow_hm3)
            self.work()

    def all(self, what, *conditions):
        """Rows, or one column of them, in the order of their primary key."""
        table = inspect(getattr(what, "class_", what))
        with self.database.read() as session:
            return session.scalars(select(what).where(*conditions).order_by(*table.primary_key)).all()

    def read(self, query, *arguments):
        with self.database.read() as session:
            return query(session, *arguments)

    def write(self, change, *arguments):
        with self.database.write() as session:
            result = change(session, *arguments)
        self.work()
        return result
