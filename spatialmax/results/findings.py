"""The verdict on a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from spatialmax.stored_names import FINDING, restored, stored

Status = Literal["pass", "caution", "fail"]


@dataclass(frozen=True)
class Finding:
    """One part of a check: its verdict in words, and the figures behind it in ``details``."""

    name: str
    status: Status
    message: str
    details: dict[str, float] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return self.status != "fail"

    def __str__(self) -> str:
        return f"[{self.status}] {self.name}: {self.message}"


@dataclass(frozen=True)
class Check:
    """What `Fit.check` found. Iterate over it, or pick a finding by name: ``check["margins"]``."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether no finding is a failure; a caution is not one."""
        return not self.failures

    @property
    def failures(self) -> tuple[Finding, ...]:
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
