"""Start the service's processes for ``caudal serve`` and ``caudal run``."""

import fcntl
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from caudal.errors import CaudalError
from service.embedded.broker import embedded_broker
from service.embedded.supervisor import Supervisor
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment


@contextmanager
def home_lock(environment: Environment) -> Iterator[bool]:
    """True if no other ``serve`` or ``run`` uses this home. The system frees the lock however its holder ends."""
    environment.home.mkdir(parents=True, exist_ok=True, mode=0o700)
    with (environment.home / "serve.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            alone = False
        else:
            alone = True
        yield alone


def home_is_in_use(environment: Environment) -> bool:
    with home_lock(environment) as alone:
        return not alone


@contextmanager
def supervised(environment: Environment, roles: Sequence[str], *, quiet: bool = False) -> Iterator[Supervisor]:
    """Run those roles, on the user's broker or else on an embedded one."""
    with ExitStack() as stack:
        embedded = None
        if not environment.broker_url:
            embedded = stack.enter_context(
                embedded_broker(environment.home / "broker", environment.embedded_broker_file)
            )
        elif trouble := Broker(make_app(environment)).trouble():
            raise CaudalError(trouble)
        supervisor = stack.enter_context(Supervisor())
        supervisor.variables = {
            "CAUDAL_HOME": str(environment.home.resolve()),
            "CAUDAL_BROKER_URL": environment.broker,
            "CAUDAL_HOST": environment.host,
            "CAUDAL_PORT": str(environment.port),
            "CAUDAL_LOCAL_WRITES": str(environment.local_writes),
            "CAUDAL_LOG_LEVEL": "critical" if quiet else environment.log_level,
        }
        if embedded:
            embedded.start(supervisor)
        for role in roles:
            supervisor.start_role(role)
        yield supervisor


def require_free_port(environment: Environment) -> None:
    family = socket.AF_INET6 if ":" in environment.host else socket.AF_INET
    try:
        socket.create_server((environment.host, environment.port), family=family).close()
    except OSError as error:
        problem = (error.strerror or str(error)).partition(" (")[0]
        raise CaudalError(
            f"cannot listen on {environment.host}:{environment.port} ({problem}); change --port or CAUDAL_PORT"
        ) from None
