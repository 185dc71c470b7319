"""Structured logs: one line an event, carrying its basin and run, and never a secret."""

import datetime as dt
import json
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from caudal.text import Message
from workers.app.environment import Environment

_fields: ContextVar[dict[str, Any] | None] = ContextVar("log_fields", default=None)

_PASSWORD_IN_URL = re.compile(r"(://[^/\s:@]*):[^\s]*@")
_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSWORD|_KEY$")
# These log the addresses that they call, and an address may hold a key.
_SILENCED = ("apprise", "urllib3")
_QUIETED = ("celery", "kombu", "alembic", "uvicorn", "matplotlib")


def redact(text: str) -> str:
    """With its secrets struck out. A message keeps its code."""
    return text.edited(_struck_out) if isinstance(text, Message) else _struck_out(text)


def _struck_out(text: str) -> str:
    for name, value in os.environ.items():
        if len(value) >= 8 and _SECRET_NAME.search(name):
            text = text.replace(value, "***")
    return _PASSWORD_IN_URL.sub(r"\1:***@", text)


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    token = _fields.set(fields)
    try:
        yield
    finally:
        _fields.reset(token)


def add_to_context(**fields: Any) -> None:
    """For the rest of the enclosing :func:`log_context`."""
    if (current := _fields.get()) is not None:
        current.update(fields)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        message, fields = redact(record.getMessage()).strip(), dict(_fields.get() or {})
        if record.exc_info:
            fields["traceback"] = redact(self.formatException(record.exc_info))
        if self.as_json:
            return json.dumps({"time": time, "level": record.levelname.lower(), "message": message, **fields})
        pairs = "".join(f" {name}={_quoted(value)}" for name, value in fields.items())
        return f"{time} {record.levelname.lower():7} {' '.join(message.split())}{pairs}"


def _quoted(value: Any) -> str:
    return str(value) if re.fullmatch(r"[\w.:-]+", str(value)) else json.dumps(value, ensure_ascii=False)


def start_logging(environment: Environment) -> None:
    level = logging.getLevelNamesMapping()[environment.log_level.upper()]
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(environment.log_format == "json"))
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _QUIETED:
        logging.getLogger(name).setLevel(max(level, logging.WARNING))
    for name in _SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
