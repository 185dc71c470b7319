"""The most that is read. Each is far above real use, and is checked before the work that it bounds."""

from collections.abc import Callable
from typing import TypeVar

from caudal.errors import CaudalError
from caudal.text import Message

Result = TypeVar("Result")

MB = 1_000_000

# A century of hourly values is about 30 MB.
TABLE_BYTES = 100 * MB
TABLE_CELLS = 30_000_000
WORKBOOK_UNPACKED_BYTES = 500 * MB
FOLDER_FILES = 10_000
# The Anuario de Aforos is 136 MB zipped and 800 MB unpacked.
ARCHIVE_BYTES = 1_000 * MB
ARCHIVE_UNPACKED_BYTES = 5_000 * MB


def check_size(what: str, size_bytes: int, limit_bytes: int, cure: str | None = None) -> None:
    if size_bytes > limit_bytes:
        cure = cure or Message("limit.split", "split it into smaller files")
        raise CaudalError(
            Message(
                "limit.size",
                "{what} is over the limit of {limit:.0f} MB; {cure}",
                what=what,
                limit=limit_bytes / MB,
                cure=cure,
            )
        )


def within_memory(name: str, work: Callable[[], Result]) -> Result:
    try:
        return work()
    except MemoryError:
        # Leaving this block frees what the work held, so that there is room for the message.
        pass
    raise CaudalError(
        Message(
            "limit.memory",
            "{file}: there is not enough memory to read it; split it into smaller files, or give Caudal more memory",
            file=name,
        )
    )
