"""Turn the errors that a user can cure into one line."""

from pydantic import ValidationError

from caudal.errors import CaudalError


def one_line(error: Exception) -> str | None:
    """``None`` for a defect of ours, which keeps its traceback."""
    if isinstance(error, CaudalError):
        return str(error)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        return f"{place + ': ' if place else ''}{first['msg'].removeprefix('Value error, ')}"
    if isinstance(error, MemoryError):
        return "there is not enough memory for this; close other programs, or give a smaller file or fewer series"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if type(error).__module__.startswith("sqlalchemy"):
        return _database_failure(error)
    return None


def _database_failure(error: Exception) -> str | None:
    from sqlalchemy.exc import DBAPIError

    from db.database import cause

    if not isinstance(error, DBAPIError):
        return None
    return f"the database failed: {cause(error)}; check CAUDAL_DATABASE_URL and CAUDAL_HOME"
