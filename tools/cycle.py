"""Use an installed Caudal as a new user would, from outside the checkout: ``VENV/bin/python tools/cycle.py``.

It runs the demo through the queue, follows the links of its pages in both languages, and tries the commands. It needs
nothing but Caudal's own dependencies, so it checks a wheel in a clean environment, on whichever versions those are.
"""

import html
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urljoin

import requests

CAUDAL = Path(sys.executable).with_name("caudal")
START_SECONDS = 300
MOST_LINKS = 400


def caudal(*arguments: object) -> None:
    print("caudal", *arguments, flush=True)
    done = subprocess.run([CAUDAL, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def await_readiness(web: requests.Session, url: str, service: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline and service.poll() is None:
        with suppress(requests.ConnectionError):
            if web.get(f"{url}/readyz").ok:
                return
        time.sleep(0.5)
    sys.exit("the demo did not start")


def follow_links(web: requests.Session, url: str, basins: list[str]) -> list[str]:
    """One link of each kind, where links that differ only in a basin or a number are of one kind. Returns failures."""
    varying = re.compile("|".join([*map(re.escape, basins), r"\d+"]))
    waiting, kinds, failures = [f"{url}{path}" for path in ("/", "/metrics", "/api/v1/openapi.json")], set(), []
    while waiting and len(kinds) < MOST_LINKS:
        link = waiting.pop(0).partition("#")[0]
        if not link.startswith(f"{url}/") or (kind := varying.sub("*", link)) in kinds:
            continue
        kinds.add(kind)
        reply = web.get(link)
        if not reply.ok:
            failures.append(f"HTTP {reply.status_code} for {link}")
        elif "html" in reply.headers.get("Content-Type", ""):
            waiting += [urljoin(link, html.unescape(to)) for to in re.findall(r'(?:href|src)="([^"]+)"', reply.text)]
    print(f"followed {len(kinds)} links in {web.headers['Accept-Language']}", flush=True)
    return failures


def use_the_service(url: str, service: subprocess.Popen[bytes]) -> None:
    with requests.Session() as web:
        web.trust_env = False
        await_readiness(web, url, service)
        caudal("run", "--config", "demo/caudal.toml")
        basins = [basin["id"] for basin in web.get(f"{url}/api/v1/basins").json()]
        for language in ("en", "es"):
            web.headers["Accept-Language"] = language
            if failures := follow_links(web, url, basins):
                sys.exit("\n".join(failures))
    caudal("bulletin", "--out", "bulletin.html")
    caudal("backup", "backup.zip")


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for name in [name for name in os.environ if name.startswith("CAUDAL_") or name.lower().endswith("_proxy")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ |= {"CAUDAL_HOME": folder, "CAUDAL_PORT": str(port), "CAUDAL_LOG_LEVEL": "warning"}
        with subprocess.Popen([CAUDAL, "demo"]) as service:
            try:
                use_the_service(f"http://127.0.0.1:{port}", service)
            finally:
                service.terminate()
        caudal("init")
        record = min(Path("demo").glob("*.csv"), key=lambda path: path.stat().st_size)
        for command in ("inspect", "forecast"):
            caudal(command, record)
        with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as portal:
            threading.Thread(target=portal.serve_forever, daemon=True).start()
            caudal("try-source", "http", "--set", f"url=http://127.0.0.1:{portal.server_port}/{record}")
            portal.shutdown()
    print("The cycle passed.")


if __name__ == "__main__":
    main()
