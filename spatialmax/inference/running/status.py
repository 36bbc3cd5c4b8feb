"""A line that says what a fit is doing, where there is no total for a bar to count towards."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from spatialmax.progress import progress_bar


@contextmanager
def status(subject: str, doing: str, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yields a function to be called with what is being done now."""
    layout = "{desc}: {elapsed} gone"
    with progress_bar(
        desc=f"{subject}, {doing}", bar_format=layout, disable=not shown, leave=False
    ) as line:
        yield lambda now: line.set_description_str(f"{subject}, {now}")
