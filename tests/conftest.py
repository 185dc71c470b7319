import ipaddress
import logging
import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest

# Before NumPy is imported.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in [name for name in os.environ if name.startswith("CAUDAL_") or name.lower().endswith("_proxy")]:
    del os.environ[variable]


def pytest_collection_modifyitems(items):
    """The tests of real processes mostly wait, so they start first and the others fill the time."""
    items.sort(key=lambda item: ("processes" not in item.path.parts, item.path.name != "test_faults.py"))


@pytest.fixture(autouse=True, scope="session")
def loopback_only():
    """No test in this process can look up, and so reach, anything but this machine."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        try:
            local = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = False
        if not local:
            raise socket.gaierror(f"tests may not reach {host}")
        return resolve(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded)
        yield


@pytest.fixture(scope="session")
def postgres():
    from tests.harness.postgres import Postgres, binaries
    from tests.harness.waiting import lacking

    if not binaries():
        lacking("PostgreSQL")
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'caudal.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    """Migrated and empty, once on SQLite and once on PostgreSQL."""
    from db import schema
    from db.database import Database

    with closing(Database(database_url)) as opened:
        schema.migrate(opened)
        yield opened


@pytest.fixture
def webhook():
    from tests.harness.receivers import Webhook

    with closing(Webhook()) as hook:
        yield hook


@pytest.fixture
def desk(database, tmp_path):
    from tests.harness.desk import Desk

    return Desk(database, tmp_path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """``command("status", "--json")`` runs ``caudal`` in this process, in ``tmp_path``, as ``subprocess.run`` would."""
    from service.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["caudal", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        return subprocess.CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    # Some commands set up logging, which must not outlive the captured stream.
    monkeypatch.setattr(logging.root, "handlers", [])
    yield run
    logging.captureWarnings(False)
