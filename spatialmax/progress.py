"""Progress: a bar in a terminal or a notebook, and anywhere else a plain line now and then."""

import io
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from tqdm import auto, std

_SHORTEST_GAP, _LONGEST_GAP = 10.0, 300.0  # in seconds; between them, a tenth of the time gone
_COUNTED = "{desc}: {percentage:.0f}%, {elapsed} gone, {remaining} left"
_UNCOUNTED = "{desc}: {elapsed} gone"


def progress_bar(iterable: Iterable[Any] | None = None, **options: Any) -> std.tqdm:
    """Takes the options of ``tqdm``."""
    stream = sys.stderr
    if stream is None or options.get("disable"):
        return std.tqdm(iterable, **options | {"disable": True})
    if stream.isatty() or type(stream).__module__.startswith("ipykernel"):
        return auto.tqdm(iterable, **options)
    return _Lines(iterable, **options)


class _Nowhere(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


class _Lines(std.tqdm):
    """A log keeps every redrawing of a bar, so the bar goes nowhere and a clock prints lines."""

    def __init__(self, iterable: Iterable[Any] | None, delay: float = 0.0, **options: Any) -> None:
        self._stream, self._closed, self._begun = sys.stderr, threading.Event(), False
        super().__init__(iterable, **options | {"file": _Nowhere()})
        if self.disable:  # by TQDM_DISABLE
            return
        if not delay:
            self._print()
        threading.Thread(target=self._tick, args=(delay or _SHORTEST_GAP,), daemon=True).start()

    def _tick(self, gap: float) -> None:
        while not self._closed.wait(gap):
            self._print()
            gap = min(max(self.format_dict["elapsed"] / 10, _SHORTEST_GAP), _LONGEST_GAP)

    def _print(self) -> None:
        layout = _COUNTED if self.total and self.n else _UNCOUNTED
        self._begun = True
        with suppress(OSError, ValueError):  # a log that was closed must not cost the work
            self._stream.write(
                self.format_meter(**self.format_dict | {"bar_format": layout}) + "\n"
            )
            self._stream.flush()

    def close(self) -> None:
        if not (self._closed.is_set() or self.disable) and self._begun and self.leave:
            self._print()
        self._closed.set()
        super().close()
