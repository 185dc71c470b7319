"""Verified TLS for portals: whom to trust, and the cure when a certificate is refused."""

import ssl
from functools import cached_property
from pathlib import Path
from typing import Any

import requests.certs
import truststore
from requests.adapters import HTTPAdapter

from caudal.text import Message
from ingest.source import SourceError


class Tls(HTTPAdapter):
    """Trusts the system's store, certifi's and ``ca_file``. Older ciphers are for a host that has no others."""

    def __init__(self, ca_file: Path | None, *, old_ciphers: bool = False) -> None:
        self._ca_file, self._old_ciphers = ca_file, old_ciphers
        super().__init__()

    @cached_property
    def context(self) -> ssl.SSLContext:
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(requests.certs.where())  # type: ignore[attr-defined]
        try:
            if self._ca_file:
                context.load_verify_locations(self._ca_file)
        except OSError:
            raise SourceError(
                Message(
                    "web.bad_ca_file",
                    "{file} is not a readable file of PEM certificates; correct ca_file",
                    file=self._ca_file,
                )
            ) from None
        if self._old_ciphers:
            context.set_ciphers("DEFAULT@SECLEVEL=1")
        return context

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {**pool, "ssl_context": self.context}


def tls_failure(error: Exception, host: str) -> SourceError | None:
    """``None`` if no certificate was refused: a handshake may also just break off."""
    said = str(error).lower()
    if "has expired" in said or "is expired" in said or "not yet valid" in said:
        cure = Message(
            "tls.out_of_date", "its certificate is out of date; check this machine's clock, or tell the portal"
        )
    elif "mismatch" in said or "doesn't match" in said or "does not match" in said:
        cure = Message("tls.other_name", "its certificate is for another name; check the address")
    elif "certificate" in said:
        cure = Message(
            "tls.unknown_authority",
            "its certificate's authority is unknown here; add that authority to the system's trust store, or set "
            "ca_file to a PEM file of it and of any intermediate that the portal leaves out "
            "(many Spanish portals need the FNMT's)",
        )
    else:
        return None
    return SourceError(
        Message("tls.unverified", "no verified TLS connection to {host} could be made: {cure}", host=host, cure=cure)
    )
