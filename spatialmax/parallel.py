"""Running tasks in this process, in a pool of processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import chain
from numbers import Integral
from typing import Any

import cloudpickle
import loky
from threadpoolctl import ThreadpoolController

from spatialmax.errors import InputError
from spatialmax.progress import progress_bar

_IDLE_SECONDS = 120
_CONNECT_SECONDS = 10
_WATCH_SECONDS = 1.0
# loky takes a worker that grows by 300 MB for a leak and restarts it, but a large grid needs that.
_ROOM = {"LOKY_MAX_MEMORY_LEAK_SIZE": os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", "1e12")}


@cache
def _thread_pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be seen
    return ThreadpoolController()


def single_threaded(function: Callable[..., Any], *arguments: Any) -> Any:
    """One BLAS thread makes sums the same everywhere, and leaves the cores to the tasks."""
    with _thread_pools().limit(limits=1):
        return function(*arguments)


def _start_worker(parent: int) -> None:
    # Ctrl-C reaches every process of the terminal; the parent alone should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot tell its workers, which then get another parent."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _load(module: str) -> None:
    import_module(module)


def count_workers(workers: int | None) -> int:
    if workers is None:
        return loky.cpu_count()
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers must be a positive whole number, not {workers!r}.")
    return int(workers)


class Workers:
    """Maps a function over items, in order. Where it runs never changes a result."""

    def __init__(self, submit: Callable[..., Any] | None = None, slots: int = 1) -> None:
        self._submit, self.slots = submit, slots
        self._loading: list[Any] = []

    def preload(self, module: str) -> None:
        """Have the workers start and import a module while this process does something else."""
        if self._submit is not None:
            self._loading += [self._submit(_load, module) for _ in range(self.slots)]

    def rehearse(self, task: Callable[[], object]) -> None:
        """Have local workers run a small task, which loads the kernels that later ones need."""

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        if self._submit is None:
            yield from (single_threaded(function, item) for item in items)
            return
        # A Dask worker unpickles in another thread, and two imports at once can deadlock.
        while self._loading:
            self._loading.pop().result()
        # A bounded queue keeps the items and results of a long job out of memory.
        pending: deque[Any] = deque()
        for item in items:
            pending.append(self._submit(partial(single_threaded, function, item)))
            if len(pending) > 4 * self.slots:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class _Team(Workers):
    """For a few tasks of equal cost. This process takes a share, to save a worker's memory."""

    _submit: Callable[..., Any]
    _rehearsals: tuple[Any, ...] = ()

    def rehearse(self, task: Callable[[], object]) -> None:
        pickled = cloudpickle.dumps(partial(single_threaded, task))
        self._rehearsals = tuple(self._submit(_run_pickled, pickled) for _ in range(self.slots))

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        tasks, done = [partial(single_threaded, function, item) for item in items], []
        # A new worker takes seconds to be ready, and this process need not wait for that.
        while tasks and not all(rehearsal.done() for rehearsal in self._rehearsals):
            done.append(tasks.pop(0)())
        return chain(done, self._share(tasks))

    def _share(self, tasks: list[partial[Any]]) -> Iterator[Any]:
        own = range(0, len(tasks), self.slots + 1)
        # The pool would pickle in another thread, while this one fills the same objects' caches.
        sent = {
            number: self._submit(_run_pickled, cloudpickle.dumps(task))
            for number, task in enumerate(tasks)
            if number not in own
        }
        done = {number: tasks[number]() for number in own}
        return (done[n] if n in own else sent[n].result() for n in range(len(tasks)))


def _run_pickled(task: bytes) -> Any:
    return cloudpickle.loads(task)()


@contextmanager
def open_workers(
    workers: int | None, scheduler: Any, most: int | None, *, join_in: bool = False
) -> Iterator[Workers]:
    """Workers for at most so many tasks at once; ``scheduler`` is a Dask address or client.

    With ``join_in``, this process counts as one of the local workers.
    """
    count = min(count_workers(workers), most or 1 << 30)
    if scheduler is not None:
        with ExitStack() as stack:
            client = _connect(scheduler, stack)
            yield Workers(partial(client.submit, pure=False), sum(client.nthreads().values()) or 1)
    elif count == 1:
        yield Workers()
    else:
        # Unlike multiprocessing, loky never runs the caller's script again: no main guard needed.
        helpers = count - 1 if join_in else count
        pool = loky.get_reusable_executor(
            helpers,
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env=_ROOM,
        )
        try:
            yield (_Team if join_in else Workers)(pool.submit, helpers)
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise


def _connect(scheduler: Any, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install spatialmax's extra [dask].") from None
    if isinstance(scheduler, Client):
        return scheduler
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}): check the address."
        ) from None
    return stack.enter_context(client)


def map_tasks(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    description: str | None = None,
) -> Iterator[Any]:
    """Yield ``function(item)`` for each item, in order, with a progress bar if described."""
    total = len(items) if isinstance(items, Sized) else None
    with open_workers(workers, scheduler, total) as pool:
        results = pool.map(function, items)
        yield from progress_bar(results, desc=description, total=total) if description else results
