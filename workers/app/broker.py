"""The Celery app's settings, and the two things done with the broker directly: send wake-ups and measure queues."""

import logging
import ssl
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from celery import Celery
from celery.loaders.base import BaseLoader
from kombu.exceptions import LimitExceeded, OperationalError
from redis import RedisError

from caudal.errors import CaudalError
from caudal.text import Message
from workers.app.environment import Environment

log = logging.getLogger("caudal")

# Ticks and alerts have a queue of their own, so that a backlog of forecasts does not delay them. Portals have another,
# and a process of their own to wait on them. A pull of local files is sent to "work" as the task "read".
QUEUES = ("control", "work", "portals")
ROUTES = {"reconcile": "control", "notify": "control", "pull": "portals"}
SHARING_KINDS = ("pull", "read", "verify")
TICK_SECONDS = 2
# A score, or a pull that finds nothing new, costs about as much as its message.
FEWEST_PULL_MESSAGES, MOST_PULLS_IN_A_MESSAGE = 8, 20
UNREACHABLE = (OperationalError, LimitExceeded, RedisError, OSError)


def make_app(environment: Environment, loader: type[BaseLoader] | None = None) -> Celery:
    soft_limit = environment.task_seconds
    app = Celery("caudal", loader=loader, set_as_current=False)
    app.conf.update(
        broker_url=_verifying(environment.broker, environment.broker_ca_file),
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "global_keyprefix": "caudal:",
            # Longer than any task, or a running one would be handed out again.
            "visibility_timeout": 2 * soft_limit + 120,
            "unacked_restore_interval": 10,
            "unacked_restore_throttle": 1,
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
        },
        task_default_queue="work",
        task_routes={f"caudal.{name}": {"queue": queue} for name, queue in ROUTES.items()},
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_publish_retry=False,
        task_soft_time_limit=soft_limit,
        task_time_limit=soft_limit + 5,
        task_annotations={"caudal.read": {"soft_time_limit": 2 * soft_limit, "time_limit": 2 * soft_limit + 5}},
        worker_pool_start_method=environment.start_method,
        worker_prefetch_multiplier=4,
        worker_max_memory_per_child=450_000,
        worker_proc_alive_timeout=60,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        beat_max_loop_interval=TICK_SECONDS,
        beat_schedule={"reconcile": {"task": "caudal.reconcile", "schedule": TICK_SECONDS}},
    )
    return app


def _verifying(url: str, ca_file: Path | None) -> str:
    """Left to itself, Kombu accepts any certificate. The URL's own ``ssl_`` options stand."""
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    options = {"ssl_cert_reqs": "required", **dict(parse_qsl(query))}
    if (demand := options["ssl_cert_reqs"].lower().removeprefix("cert_")) not in ("required", "optional", "none"):
        raise CaudalError(Message("broker.cert_reqs", "CAUDAL_BROKER_URL has an unknown ssl_cert_reqs; leave it out"))
    options = {"ssl_check_hostname": str(demand != "none"), **options, "ssl_cert_reqs": demand}
    if ca_file:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca_file)
        except OSError:
            raise CaudalError(
                Message("broker.bad_ca_file", "CAUDAL_BROKER_CA_FILE is not a readable file of PEM certificates")
            ) from None
        options.setdefault("ssl_ca_certs", str(ca_file.absolute()))
    return f"{address}?{urlencode(options)}"


class Broker:
    """No method raises when the broker is down: the database still knows what is due."""

    def __init__(self, app: Celery) -> None:
        self.app = app

    def send(self, wake_ups: Iterable[tuple[int, str]]) -> None:
        """Send a message for each job, given by its id and kind. Many pulls share messages."""
        if not (wake_ups := list(wake_ups)):
            return
        messages = [(kind, [job_id]) for job_id, kind in wake_ups if kind not in SHARING_KINDS]
        for sharing in SHARING_KINDS:
            pulls = [job_id for job_id, kind in wake_ups if kind == sharing]
            size = min(len(pulls) // FEWEST_PULL_MESSAGES + 1, MOST_PULLS_IN_A_MESSAGE)
            messages += [(sharing, pulls[first : first + size]) for first in range(0, len(pulls), size)]
        try:
            with self.app.producer_or_acquire() as producer:
                producer.connection.ensure_connection(max_retries=0)
                for kind, job_ids in messages:
                    self.app.send_task(f"caudal.{kind}", job_ids, producer=producer, ignore_result=True)
        except UNREACHABLE as error:
            log.warning("the broker cannot be reached, so work waits in the database: %s", error)

    def depths(self) -> dict[str, int]:
        """The messages waiting in each queue; empty if the broker does not answer."""
        try:
            return self._depths()
        except UNREACHABLE:
            return {}

    def trouble(self) -> str | None:
        """Why the broker cannot be used, with the cure."""
        try:
            self._depths()
        except UNREACHABLE as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                return Message(
                    "broker.unverified",
                    "the broker's certificate cannot be verified; check that it is in date and names the host in "
                    "CAUDAL_BROKER_URL, and set CAUDAL_BROKER_CA_FILE if it comes from a private authority",
                )
            return Message(
                "broker.silent",
                "the broker at CAUDAL_BROKER_URL does not answer; start it, or check its address and password",
            )
        return None

    def _depths(self) -> dict[str, int]:
        with self.app.pool.acquire(block=True, timeout=2) as connection:
            client = connection.ensure_connection(max_retries=0).default_channel.client
            return {queue: client.llen(queue) for queue in QUEUES}
