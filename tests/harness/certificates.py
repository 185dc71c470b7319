import shutil
import ssl
import subprocess

from tests.harness.waiting import lacking


def self_signed(folder, name="IP:127.0.0.1"):
    """A certificate that is its own authority, and a server's context that presents it."""
    if not shutil.which("openssl"):
        lacking("openssl")
    stem = name.partition(":")[2]
    certificate, key = folder / f"{stem}.pem", folder / f"{stem}.key"
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2 -subj /CN=stand-in"
    names = ["-addext", f"subjectAltName={name}", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return certificate, context
