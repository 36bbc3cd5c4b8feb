import os
import subprocess
import sys

import psutil
import pytest

PARENT = """
import os, time
from spatialmax.parallel import map_tasks
print(*set(map_tasks(lambda _: os.getpid(), range(4), workers=2)), flush=True)
time.sleep(600)
"""


@pytest.mark.skipif(os.name != "posix", reason="only there does an orphan get another parent")
def test_workers_end_when_their_parent_is_killed():
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], stdout=subprocess.PIPE, text=True
    ) as parent:
        try:
            workers = [psutil.Process(int(pid)) for pid in parent.stdout.readline().split()]
        finally:
            parent.kill()
    assert workers
    # Left alone, an idle worker would stay for two minutes.
    alive = psutil.wait_procs(workers, timeout=60)[1]
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []
