"""Readers of files and clients of portals."""

from ingest.records import read_record, read_sites

__all__ = ["read_record", "read_sites"]
