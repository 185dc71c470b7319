"""Readers of files and clients of portals."""

from ingest.records import read_record, read_sites
from ingest.weather import read_weather

__all__ = ["read_record", "read_sites", "read_weather"]
