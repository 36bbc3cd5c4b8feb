"""The verdict on a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from spatialmax.stored_names import FINDING, restored, stored

Status = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Finding:
    """One part of a check: its verdict in words, and the figures behind it in ``details``.

    Attributes
    ----------
    name : str
        What was checked, such as ``"convergence"`` or ``"margins"``.
    status : {"pass", "caution", "fail"}
        A caution is worth reading, but does not fail the check.
    message : str
        What was found and, if it is not a pass, what to do about it.
    details : dict of str to float
        The figures on which the status rests.

    Examples
    --------
    >>> finding = fit.check()["convergence"]
    >>> finding.name, finding.ok
    ('convergence', True)
    """

    name: str
    status: Status
    message: str
    details: dict[str, float] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether this is a pass or a caution."""
        return self.status != "fail"

    def __str__(self) -> str:
        return f"[{self.status}] {self.name}: {self.message}"


@dataclass(frozen=True)
class Check:
    """What `Fit.check` found: print it, iterate over it, or pick a finding by its name.

    It is true if no finding is a failure, as `ok` is.

    Attributes
    ----------
    findings : tuple of Finding
        One for each thing that was checked. Some appear only when there is something to say.

    Examples
    --------
    >>> check = fit.check()
    >>> check
    The fit passed its check.
    ...
    >>> check["margins"].ok
    True
    >>> [finding.message for finding in check if finding.status == "fail"]
    []
    """

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether no finding is a failure; a caution is not one."""
        return not self.failures

    @property
    def failures(self) -> tuple[Finding, ...]:
        """The findings that fail."""
        return tuple(finding for finding in self.findings if not finding.ok)

    def __bool__(self) -> bool:
        return self.ok

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __getitem__(self, name: str) -> Finding:
        return {finding.name: finding for finding in self.findings}[name]

    def __repr__(self) -> str:
        verdict = "The fit passed its check." if self.ok else "The fit FAILED its check."
        return "\n".join([verdict, *map(str, self.findings)])

    def to_json(self) -> list[dict[str, Any]]:
        return [stored(FINDING, finding) for finding in self.findings]

    @classmethod
    def from_json(cls, entries: list[dict[str, Any]]) -> "Check":
        return cls(tuple(Finding(**restored(FINDING, finding)) for finding in entries))
