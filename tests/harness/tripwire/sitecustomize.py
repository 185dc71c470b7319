"""On a worker's PYTHONPATH, this stops a basin's forecast after it is computed and before it is stored.

A file ``BASIN.crash`` in the folder ``TRIPWIRES`` kills the process there. ``BASIN.hold`` keeps it there, with its
process id in ``BASIN.held``. ``HURRY`` shortens the waits for a lost worker and a lost message.
"""

import datetime as dt
import os
import signal
import sys
import time
from pathlib import Path

if sys.orig_argv[-1] == "worker":
    from db import jobs
    from workers.app import attempt
    from workers.tasks import forecasting, reconciling

    folder, assess = Path(os.environ["TRIPWIRES"]), forecasting.assess

    def tripped(basin, *arguments, **options):
        if (folder / f"{basin.id}.crash").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if (folder / f"{basin.id}.hold").exists():
            (folder / f"{basin.id}.held").write_text(str(os.getpid()))
        while (folder / f"{basin.id}.hold").exists():
            time.sleep(0.05)
        return assess(basin, *arguments, **options)

    forecasting.assess = tripped
    if os.environ.get("HURRY"):
        jobs.LEASE = dt.timedelta(seconds=3)
        reconciling.RESEND_WHEN_IDLE = dt.timedelta(seconds=1)
        attempt.DATABASE_RETRY_SECONDS = 1
