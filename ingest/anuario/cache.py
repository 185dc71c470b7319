"""Large downloads, kept once for all workers and basins."""

import contextlib
import datetime as dt
import hashlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from caudal.text import Message, from_codes, with_codes
from ingest.limits import ARCHIVE_BYTES
from ingest.replies import Refused
from ingest.source import SourceError
from ingest.web import REPLY_SECONDS, Client, host_of

# An edition comes out once a year, so the server is asked about a kept file at most this often.
FRESH_SECONDS = 86400


@dataclass(frozen=True)
class Copy:
    """``note`` says why it may be old."""

    path: Path
    note: str | None = None


def cached_download(client: Client, url: str, folder: Path, is_sound: Callable[[Path], bool]) -> Copy | None:
    """The local copy, renewed if the server's has changed; ``None`` if neither has the file.

    A copy is replaced in one step and only by a sound one, so readers need no lock and an error page does no harm.
    It outlives its address, which changes with each edition.
    """
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / hashlib.sha256(url.encode()).hexdigest()[:24]
    copy, checked = stem.with_suffix(".data"), stem.with_suffix(".json")
    with _locked(stem.with_suffix(".lock")):
        try:
            validators, age_seconds = json.loads(checked.read_text()), time.time() - checked.stat().st_mtime
        except (OSError, ValueError):
            validators, age_seconds = {}, FRESH_SECONDS
        failure = from_codes(validators.pop("failure", None))
        if not copy.exists() or age_seconds >= FRESH_SECONDS:
            try:
                validators, failure = _renew(client, url, copy, validators, is_sound), None
            except SourceError as error:
                if not copy.exists() and isinstance(error, Refused) and error.status == 404:
                    return None
                if not (copy.exists() and is_sound(copy)):
                    raise
                failure = str(error)
            checked.write_text(json.dumps({**validators, "failure": with_codes(failure)}))
    if not failure:
        return Copy(copy)
    old = Message(
        "anuario.old_copy",
        "this is an old copy of the Anuario, downloaded on {day:date}, since it could not be renewed ({failure}); "
        "each edition has a new address, so set location to that of the current one",
        day=dt.date.fromtimestamp(copy.stat().st_mtime),
        failure=failure,
    )
    return Copy(copy, old)


def _renew(
    client: Client, url: str, copy: Path, validators: dict[str, str], is_sound: Callable[[Path], bool]
) -> dict[str, str]:
    """Returns the headers that ask for the file only if it has changed again."""
    partial = copy.with_suffix(".part")
    reply = client.download(url, partial, ARCHIVE_BYTES, validators if copy.exists() else {})
    if reply.status == 304:
        return validators
    if not is_sound(partial):
        partial.unlink()
        raise SourceError(
            Message(
                "anuario.damaged_download",
                "{host} sent an error page or a damaged file instead of the Anuario; check the address",
                host=host_of(url),
            )
        )
    partial.replace(copy)
    return reply.validators


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """SQLite's lock works on every platform, between threads too, and is freed when its process dies."""
    with contextlib.closing(sqlite3.connect(path, timeout=REPLY_SECONDS, isolation_level=None)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise SourceError(
                Message("anuario.downloading", "another worker is still downloading the Anuario"),
                retry_after_seconds=60,
            ) from None
        yield
