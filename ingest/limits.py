"""The most that is read. Each is far above real use, and is checked before the work that it bounds."""

from caudal.errors import CaudalError

MB = 1_000_000

# A century of hourly values is about 30 MB.
TABLE_BYTES = 100 * MB
TABLE_CELLS = 30_000_000
WORKBOOK_UNPACKED_BYTES = 500 * MB
FOLDER_FILES = 10_000
# The Anuario de Aforos is 136 MB zipped and 800 MB unpacked.
ARCHIVE_BYTES = 1_000 * MB
ARCHIVE_UNPACKED_BYTES = 5_000 * MB


def check_size(what: str, size_bytes: int, limit_bytes: int, cure: str = "split it into smaller files") -> None:
    if size_bytes > limit_bytes:
        raise CaudalError(f"{what} is over the limit of {limit_bytes / MB:,.0f} MB; {cure}")
