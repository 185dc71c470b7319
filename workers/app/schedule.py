"""The beat: it only ticks the reconciler, so it keeps no state and two of them do no harm."""

from typing import Any

from celery.beat import Scheduler, Service

from workers.app.broker import Broker


class Ticker(Scheduler):
    def apply_entry(self, entry: Any, producer: Any = None) -> None:
        # Ticks do not pile up while the workers are away, and a broker that is down is not an error here.
        if Broker(self.app).depths().get("control", 1) == 0:
            super().apply_entry(entry)

    @property
    def producer(self) -> None:
        return None


def run_beat(app: Any) -> None:
    Service(app, scheduler_cls=Ticker).start()
