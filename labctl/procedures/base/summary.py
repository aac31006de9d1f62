"""A run in a few numbers: how it ended, and what each era learned."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class EraSummary:
    """What one era of a training did."""

    era: int
    pattern: list[int]
    complete: bool
    learned: bool  # never true of an era that was cut short
    known_at_start: bool
    steps: int
    mistakes: int
    ambiguous: int
    corrections: int
    energy_j: float
    error_by_epoch: list[float]


@dataclass(frozen=True)
class Summary:
    """A run in a few numbers, as `labctl show` prints it. `results` has the figures of its procedure."""

    log: str
    status: str
    reason: str
    outputs_off: bool | None  # None: the run has not said
    session: str
    rule: str
    bench: str
    simulated: bool
    seed: int
    sample: str
    operator: str
    started_utc: str
    steps: int
    planned_steps: int
    corrections: int
    steps_in_compliance: int
    bench_time_s: float
    energy_j: float
    planned_eras: int
    eras: list[EraSummary]
    warnings: list[str]
    notes: list[str]
    procedure: str = "train"
    results: dict[str, Any] = field(default_factory=dict)  # of a procedure other than training
    outcome: list[str] = field(default_factory=list)  # the same in sentences
    resumable: bool = False

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        values = asdict(self)
        return {**values.pop("results"), **values}

    def _repr_html_(self) -> str:
        from labctl.notebook.runs import summary_html

        return summary_html(self)
