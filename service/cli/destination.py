"""Where a command may write: checked before the work, so that none is wasted and the record is never overwritten."""

from pathlib import Path

from caudal.errors import CaudalError


def check_destination(option: str, path: Path | None, record: Path) -> None:
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise CaudalError(f"{option} {path}: name a file in a folder that exists")
    if option == "--out" and path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise CaudalError(f"{option} {path}: this writes CSV, not a workbook; name it {path.with_suffix('.csv')}")
    if path.exists() and record.exists() and path.samefile(record):
        raise CaudalError(f"{option} {path}: that is the record being read; name another file")
