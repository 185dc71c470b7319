import base64
import json
from contextlib import closing

import redis

from tests.harness.redis import Redis
from workers.app import worker as tasks
from workers.app.broker import Broker, make_app
from workers.app.environment import Environment


def queued(server):
    with redis.Redis.from_url(server.url) as client:
        messages = [json.loads(raw) for raw in reversed(client.lrange("caudal:work", 0, -1))]
    return [(m["headers"]["task"], json.loads(base64.b64decode(m["body"]))[0]) for m in messages]


def test_many_pulls_share_messages_and_other_jobs_do_not():
    with closing(Redis()) as server, make_app(Environment(broker_url=server.url)) as app:
        Broker(app).send([(900, "forecast"), (901, "forecast"), *((job, "pull") for job in range(205))])
        messages = queued(server)
    assert messages[:2] == [("caudal.forecast", [900]), ("caudal.forecast", [901])]
    assert [job for _, shared in messages[2:] for job in shared] == list(range(205))
    assert len(messages) == 2 + 11


def test_the_pulls_behind_a_slow_one_go_back_to_the_queue(monkeypatch):
    attempted = []

    def slow(database, job, *_):
        attempted.append(job)
        monkeypatch.setattr(tasks, "SHARED_MESSAGE_SECONDS", -1)

    monkeypatch.setattr(tasks, "attempt_job", slow)
    with closing(Redis()) as server, make_app(environment := Environment(broker_url=server.url)) as app:
        tasks.add_tasks(app, None, environment)
        app.tasks["caudal.pull"].run(1, 2, 3)
        assert (attempted, queued(server)) == ([1], [("caudal.pull", [2]), ("caudal.pull", [3])])
