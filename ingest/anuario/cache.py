"""Large downloads, kept once for all workers and basins."""

import contextlib
import hashlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from caudal.text import Message
from ingest.limits import ARCHIVE_BYTES
from ingest.source import SourceError
from ingest.web import REPLY_SECONDS, Client, Refused, host_of

# An edition comes out once a year, so the server is asked about a kept file at most this often.
FRESH_SECONDS = 86400


def cached_download(client: Client, url: str, folder: Path, is_sound: Callable[[Path], bool]) -> Path | None:
    """The local copy, renewed if the server's has changed; ``None`` if the server has no such file.

    A copy is replaced in one step and only by a sound one, so readers need no lock and an error page does no harm.
    """
    folder.mkdir(parents=True, exist_ok=True)
    stem = folder / hashlib.sha256(url.encode()).hexdigest()[:24]
    copy, partial, checked = (stem.with_suffix(suffix) for suffix in (".data", ".part", ".json"))
    with _locked(stem.with_suffix(".lock")):
        try:
            validators, age_seconds = json.loads(checked.read_text()), time.time() - checked.stat().st_mtime
        except (OSError, ValueError):
            validators, age_seconds = {}, FRESH_SECONDS
        if copy.exists() and age_seconds < FRESH_SECONDS:
            return copy
        try:
            reply = client.download(url, partial, ARCHIVE_BYTES, validators if copy.exists() else {})
        except Refused as refusal:
            if refusal.status == 404 and not copy.exists():
                return None
            raise
        if reply.status != 304:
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
            validators = reply.validators
        checked.write_text(json.dumps(validators))
    return copy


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
