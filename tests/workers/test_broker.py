import base64
import json
from contextlib import closing

import kombu.pools
import pytest
import redis

from caudal.errors import CaudalError
from tests.harness.certificates import self_signed
from tests.harness.redis import Redis, TlsFront
from workers.app import worker as tasks
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment


def queued(server, queue="work"):
    with redis.Redis.from_url(server.url) as client:
        messages = [json.loads(raw) for raw in reversed(client.lrange(f"caudal:{queue}", 0, -1))]
    return [(m["headers"]["task"], json.loads(base64.b64decode(m["body"]))[0]) for m in messages]


def test_many_pulls_share_messages_and_other_jobs_do_not():
    with closing(Redis()) as server, make_app(Environment(broker_url=server.url)) as app:
        Broker(app).send([(900, "forecast"), (901, "forecast"), *((job, "pull") for job in range(205))])
        assert queued(server) == [("caudal.forecast", [900]), ("caudal.forecast", [901])]
        pulls = queued(server, "portals")
    assert [job for _, shared in pulls for job in shared] == list(range(205))
    assert len(pulls) == 11


def test_the_pulls_behind_a_slow_one_go_back_to_the_queue(monkeypatch):
    attempted = []

    def slow(database, job, *_):
        attempted.append(job)
        monkeypatch.setattr(tasks, "SHARED_MESSAGE_SECONDS", -1)

    monkeypatch.setattr(tasks, "attempt_job", slow)
    with closing(Redis()) as server, make_app(environment := Environment(broker_url=server.url)) as app:
        tasks.add_tasks(app, None, environment)
        app.tasks["caudal.read"].run(1, 2, 3)
        assert (attempted, queued(server)) == ([1], [("caudal.read", [2]), ("caudal.read", [3])])
        app.tasks["caudal.pull"].run(4)
        assert (attempted, queued(server, "portals")) == ([1], [("caudal.pull", [4])])


def trouble(url, **settings):
    # Kombu keeps one pool of connections for each address, whatever its options.
    kombu.pools.reset()
    with make_app(Environment(broker_url=url, **settings)) as app:
        return Broker(app).trouble()


def test_rediss_verifies_the_certificate_and_its_name(tmp_path):
    (right, context), (other, other_context) = self_signed(tmp_path), self_signed(tmp_path, "DNS:other.test")
    with (
        closing(Redis()) as server,
        closing(TlsFront(server, context)) as front,
        closing(TlsFront(server, other_context)) as misnamed,
    ):
        assert trouble(front.url, broker_ca_file=right) is None
        assert trouble(f"{front.url}?ssl_ca_certs={right}") is None
        assert "set CAUDAL_BROKER_CA_FILE" in trouble(front.url)
        assert "cannot be verified" in trouble(front.url, broker_ca_file=other)
        assert "cannot be verified" in trouble(misnamed.url, broker_ca_file=other)
        # The operator's own choice, which version 0.1.0 honoured too.
        assert trouble(f"{front.url}?ssl_cert_reqs=none") is None
        with pytest.raises(CaudalError, match="unknown ssl_cert_reqs"):
            trouble(f"{front.url}?ssl_cert_reqs=requierd")
        with pytest.raises(CaudalError, match="not a readable file"):
            trouble(front.url, broker_ca_file=tmp_path / "absent.pem")
