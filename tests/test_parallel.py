import os
import subprocess
import sys
from concurrent.futures import Future
from types import SimpleNamespace

import psutil
import pytest

from spatialmax.parallel import Workers, _Team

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


@pytest.mark.parametrize("ready", [False, True])
def test_this_process_works_on_until_its_workers_are_ready(ready):
    sent = []

    def submit(function, *arguments):
        sent.append(future := Future())
        if ready:
            future.set_result(function(*arguments))
        return future

    team = _Team(submit)
    team.rehearse(int)
    assert list(team.map(abs, [-1, -2, -3, -4])) == [1, 2, 3, 4]
    assert len(sent) == 1 + 2 * ready


def test_no_task_is_sent_until_the_workers_have_imported_the_package():
    events = []

    def submit(task, *arguments):
        name = "load" if arguments else "task"
        events.append(f"{name} sent")
        return SimpleNamespace(result=lambda: events.append(f"{name} done"))

    workers = Workers(submit, 1)
    workers.preload("spatialmax")
    list(workers.map(abs, [1]))
    assert events == ["load sent", "load done", "task sent", "task done"]
