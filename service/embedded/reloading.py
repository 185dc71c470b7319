"""Follow the configuration file while ``caudal serve`` runs."""

import logging
import time
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from caudal.errors import CaudalError
from caudal.text import with_codes
from db.basins import put_setting
from db.database import Database, cause, now
from service.config.applying import Applied, apply_config
from service.config.file import load_config
from workers.app.logs import redact

log = logging.getLogger("caudal")

# An edit counts once two looks this far apart agree, so that a file being saved is not taken for a shorter one.
LOOK_SECONDS = 1


class ConfigWatch:
    """``config`` is the last valid content of the file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._handled = self._seen = self._content()
        self._looked = time.monotonic()
        self.config = load_config(path)

    def apply(self, database: Database) -> Applied:
        applied = apply_config(database, self.config)
        for warning in applied.warnings:
            log.warning(warning)
        return applied

    def follow(self, database: Database) -> None:
        """Apply a changed file if it is valid. If it is not, store why, for ``caudal status``, and change nothing."""
        if time.monotonic() - self._looked < LOOK_SECONDS:
            return
        before, self._seen, self._looked = self._seen, self._content(), time.monotonic()
        if self._seen == before != self._handled:
            try:
                self._reload(database)
                self._handled = before
            except DBAPIError as error:
                log.error("%s has changed, and waits for the database: %s", self._path, cause(error))

    def _reload(self, database: Database) -> None:
        try:
            self.config = load_config(self._path)
            applied = self.apply(database)
        except DBAPIError:
            raise
        except Exception as error:
            # No edit may bring the service down, even one that meets a defect of ours.
            expected = isinstance(error, CaudalError | OSError)
            log.error("%s has changed but is not applied: %s", self._path, error, exc_info=not expected)
            with database.write() as session:
                put_setting(session, "config_error", {"error": with_codes(redact(str(error))), "at": now().isoformat()})
        else:
            counts = map(len, (applied.added, applied.changed, applied.retired))
            log.info("%s has changed and is applied: %s basin(s) added, %s changed, %s retired", self._path, *counts)

    def _content(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except OSError:
            return None
