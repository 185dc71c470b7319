"""A file, or a folder into which files are dropped."""

import datetime as dt
import hashlib
import os
import re
import stat
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from caudal.errors import CaudalError
from ingest.limits import FOLDER_FILES
from ingest.source import Batch, Pull, Source, SourceError
from ingest.tables.reading import Reading, file_content, open_end, read_table, whole_lines
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.workbooks import TEXT_SUFFIXES

SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", ".ods", ".zip")
# A last line with no newline is believed once the file has been still for this long.
SETTLE_SECONDS = 2.0


class FileSource(Source, ReadSettings):
    """In a folder, only the files that changed are read, oldest first, so the latest to arrive has the last word."""

    kind = "file"
    watched = True

    path: Path
    name: str | None = None

    @property
    def label(self) -> str:
        return f"file {self.name or self.path.name}"

    def anchored(self, folder: Path) -> Self:
        return self.model_copy(update={"path": Path(os.path.abspath(folder / self.path.expanduser()))})

    def fingerprint(self) -> str:
        try:
            return _fingerprint(self._files())
        except SourceError as error:
            return str(error)

    def changed(self, state: Mapping[str, Any]) -> bool:
        return state.get("fingerprint") != self.fingerprint() or _is_due(state.get("due"), dt.date.today())

    def pull(self, pull: Pull) -> Iterator[Batch]:
        files, context = self._files(), Context(pull.today, pull.area_km2, pull.year_start)
        basin = [pull.area_km2, pull.year_start]
        stored = pull.state if pull.state.get("basin") == basin else {}
        if stored.get("fingerprint") == _fingerprint(files) and not _is_due(stored.get("due"), pull.today):
            return
        seen = {path.name: entry for path in files if (entry := stored.get("files", {}).get(path.name))}
        failures, last = [], Reading([], [])
        for path, status in sorted(files.items(), key=lambda item: (item[1].st_mtime_ns, item[0])):
            before = seen.get(path.name, {})
            before = {} if _is_due(before.get("due"), pull.today) else before
            if before.get("stat") == _signature(status):
                continue
            try:
                entry, reading = self._read(path, status, before, context)
            except CaudalError as error:
                failures.append(str(error))
                continue
            if reading:
                if last.series:
                    yield Batch(last.observations, {"basin": basin, "files": dict(seen)}, last.notes, more=True)
                last = reading
            seen[path.name] = entry
        state: dict[str, Any] = {"basin": basin, "files": seen}
        if not failures:
            due = min((entry["due"] for entry in seen.values() if entry["due"]), default=None)
            state |= {"fingerprint": _fingerprint(files), "due": due}
            yield Batch(last.observations, state, last.notes, whole=self.path in files)
            return
        if last.series:
            yield Batch(last.observations, state, last.notes)
        raise SourceError(failures[0] + (f" (and {len(failures) - 1} more files failed)" if len(failures) > 1 else ""))

    def _files(self) -> dict[Path, os.stat_result]:
        try:
            status = self.path.stat()
            if stat.S_ISREG(status.st_mode):
                return {self.path: status}
            with os.scandir(self.path) as entries:
                # Names that start with a dot or a tilde are editors' lock files and transfers under way.
                found = [
                    e for e in entries if e.name.lower().endswith(SUFFIXES) and e.name[0] not in ".~" and e.is_file()
                ]
            if len(found) > FOLDER_FILES:
                raise SourceError(f"{self.path.name} holds over {FOLDER_FILES:,} files; move the old ones elsewhere")
            if not found:
                raise SourceError(f"{self.path} holds no CSV file or workbook yet; put one there")
            return {Path(entry.path): entry.stat() for entry in found}
        except OSError as error:
            raise SourceError(f"{self.path}: {error.strerror}; check the path and its permissions") from None

    def _read(
        self, path: Path, status: os.stat_result, before: Mapping[str, Any], context: Context
    ) -> tuple[dict[str, Any], Reading | None]:
        """What to remember of a file, and its reading unless its content is as before."""
        content = file_content(path)
        digest = hashlib.sha256(content).hexdigest()
        if digest == before.get("digest"):
            return {**before, "stat": _signature(status)}, None
        notes = []
        if (tail := open_end(content)) and (self._may_be_cut_sentinel(tail) or not _is_still(path, status)):
            content, digest = whole_lines(content), ""
            notes.append("left out the last line until it ends in a newline, since it may be half written")
        reading = read_table(content, path.name, self, context)
        entry = {"stat": _signature(status), "digest": digest, "due": reading.unfinished and str(reading.unfinished)}
        notes = [f"{path.name}: {note}" if path != self.path else note for note in (*reading.notes, *notes)]
        return entry, Reading(reading.series, notes)

    def _may_be_cut_sentinel(self, tail: bytes) -> bool:
        """The -9 of -999 would stay for good, since the missing value that it turns into erases nothing."""
        cell = re.split(r"[;,|\s\"]", tail.decode("latin-1"))[-1]
        return bool(cell) and any(mark.startswith(cell) and mark != cell for mark in ("-99", *self.missing))


def _signature(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"


def _fingerprint(files: Mapping[Path, os.stat_result]) -> str:
    listing = sorted((path.name, _signature(status)) for path, status in files.items())
    return hashlib.sha256(ascii(listing).encode()).hexdigest()[:32]


def _is_due(day: str | None, today: dt.date) -> bool:
    return day is not None and day <= today.isoformat()


def _is_still(path: Path, status: os.stat_result) -> bool:
    time.sleep(min(max(status.st_ctime + SETTLE_SECONDS - time.time(), 0), SETTLE_SECONDS))
    try:
        return _signature(path.stat()) == _signature(status)
    except OSError:
        return False
