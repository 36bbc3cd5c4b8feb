"""How every kernel is compiled: on first use, cached on disk, with a notice."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from spatialmax.kernels.cache import KernelCache

# No "nnan" or "ninf": missing values and impossible points travel as NaN and infinity.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Without numba's runtime, passing an array costs no reference counting.
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function. It is cached beside the source, or per user if that is read-only."""
    return _cached(function, _OPTIONS)


def reduction(function: Callable[..., Any]) -> Any:
    """A `kernel` whose sums may be reordered, which lets them vectorise."""
    return _cached(function, _OPTIONS | {"fastmath": {"contract", "reassoc"}})


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(**options)(function)
    # What cache=True does, with another kind of cache. A closure is not told apart by its source.
    if function.__closure__ is None:
        with suppress(RuntimeError):  # no folder can be written, so each process compiles anew
            compiled._cache = KernelCache(function)
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it. It may not allocate."""
    return numba.njit(forceinline=True, **_INNER, **_OPTIONS)(function)


def stage(function: Callable[..., Any]) -> Any:
    """Compile a larger function that only kernels call. It may not allocate."""
    return numba.njit(**_INNER, **_OPTIONS)(function)


class _CompilationNotice(event.Listener):
    """Numba raises this event only when the cache has missed."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith("spatialmax."):
            self.given = True
            print("spatialmax is compiling its kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
