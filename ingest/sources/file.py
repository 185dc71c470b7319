"""A file, or a folder into which files are dropped."""

import datetime as dt
import hashlib
import os
import re
import stat
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from caudal.errors import CaudalError
from caudal.text import Message, counted
from ingest.limits import FOLDER_FILES
from ingest.source import Batch, Pull, Source, SourceError
from ingest.tables.growth import read_grown
from ingest.tables.opening import file_content, open_end, unreadable, whole_lines
from ingest.tables.reading import FileReading
from ingest.tables.settings import Context, ReadSettings
from ingest.tables.workbooks import TEXT_SUFFIXES

SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", ".ods", ".zip")
# A last line with no newline is believed once the file has been still for this long.
SETTLE_SECONDS = 2.0


class FileSource(Source, ReadSettings):
    """In a folder, only the files that changed are read, oldest first, so the latest to arrive has the last word."""

    kind = "file"
    watched = True

    path: Path = Field(description="A file or a folder, relative to the configuration")
    name: str | None = Field(None, description="Keeps the source's stored values when its file is renamed")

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
        failures, last = [], FileReading([], [])
        for path, status in sorted(files.items(), key=lambda item: (item[1].st_mtime_ns, item[0])):
            before = seen.get(path.name, {})
            before = {} if _is_due(before.get("due"), pull.today) else before
            if before.get("stat") == signature(status):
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
            yield Batch(last.observations, state, last.notes, whole=self.path in files and last.whole)
            return
        if last.series:
            yield Batch(last.observations, state, last.notes)
        if len(failures) == 1:
            raise SourceError(failures[0])
        raise SourceError(
            counted(
                "file.more_failed",
                "{reason} (and {count} more file failed)",
                "{reason} (and {count} more files failed)",
                count=len(failures) - 1,
                reason=failures[0],
            )
        )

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
            # Beside tables, XML only describes them.
            found = [entry for entry in found if not entry.name.lower().endswith(".xml")] or found
            if len(found) > FOLDER_FILES:
                raise SourceError(
                    Message(
                        "file.too_many",
                        "{folder} holds over {limit:.0f} files; move the old ones elsewhere",
                        folder=self.path.name,
                        limit=FOLDER_FILES,
                    )
                )
            if not found:
                raise SourceError(
                    Message(
                        "file.none_yet", "{folder} holds no CSV file or workbook yet; put one there", folder=self.path
                    )
                )
            return {Path(entry.path): entry.stat() for entry in found}
        except OSError as error:
            raise SourceError(unreadable(self.path, error)) from None

    def _read(
        self, path: Path, status: os.stat_result, before: Mapping[str, Any], context: Context
    ) -> tuple[dict[str, Any], FileReading | None]:
        """What to remember of a file, and its reading unless its content is as before."""
        content = file_content(path)
        digest = hashlib.sha256(content).hexdigest()
        if digest == before.get("digest"):
            return {**before, "stat": signature(status)}, None
        notes: list[str] = []
        if (tail := open_end(content)) and (self._may_be_cut_sentinel(tail) or not is_still(path, status)):
            content, digest = whole_lines(content), ""
            notes.append(
                Message(
                    "file.half_written",
                    "left out the last line until it ends in a newline, since it may be half written",
                )
            )
        reading, mark = read_grown(content, path.name, self, context, before.get("mark"))
        if any(series.cut for series in reading.observations):
            notes.append(
                Message(
                    "file.open_end",
                    "the last line has no newline, so its last number will not replace a longer stored one",
                )
            )
        entry = {"stat": signature(status), "digest": digest, "due": reading.unfinished and str(reading.unfinished)}
        notes = [*reading.notes, *notes]
        if path != self.path:
            notes = [Message("file.note", "{file}: {note}", file=path.name, note=note) for note in notes]
        return entry | ({"mark": mark} if mark else {}), replace(reading, notes=notes)

    def _may_be_cut_sentinel(self, tail: bytes) -> bool:
        """The -9 of -999 would stay for good, since the missing value that it turns into erases nothing."""
        cell = re.split(r"[;,|\s\"]", tail.decode("latin-1"))[-1]
        return bool(cell) and any(mark.startswith(cell) and mark != cell for mark in ("-99", *self.missing))


def signature(status: os.stat_result) -> str:
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"


def _fingerprint(files: Mapping[Path, os.stat_result]) -> str:
    listing = sorted((path.name, signature(status)) for path, status in files.items())
    return hashlib.sha256(ascii(listing).encode()).hexdigest()[:32]


def _is_due(day: str | None, today: dt.date) -> bool:
    return day is not None and day <= today.isoformat()


def is_still(path: Path, status: os.stat_result) -> bool:
    time.sleep(min(max(status.st_ctime + SETTLE_SECONDS - time.time(), 0), SETTLE_SECONDS))
    try:
        return signature(path.stat()) == signature(status)
    except OSError:
        return False
