"""The verdict on an IV curve, and its figures, as plain data."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

from labctl.curves.curve import Curve
from labctl.curves.cycles import Bound, Cycle, Mark, Spread


class Verdict(StrEnum):
    """What kind of device an IV curve shows, or why it cannot tell."""

    HYSTERETIC = "hysteretic"
    OHMIC = "ohmic"
    OPEN = "open"
    SHORT = "short"
    REVERSED = "reversed polarity"
    TOO_NOISY = "too noisy"
    UNIPOLAR = "unipolar"
    THRESHOLD = "threshold"


class _WithCurve:
    """Keeps the curve for a notebook's picture, where `asdict`, `vars` and copies do not see it."""

    __slots__ = ("_curve",)

    def _keep(self, curve: Curve) -> Self:
        object.__setattr__(self, "_curve", curve)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True)
class Assessment(_WithCurve):
    """The verdict on one IV curve, with its reason and figures. A figure that it does not show is None."""

    name: str
    points: int
    verdict: Verdict
    reason: str
    hysteretic: bool = False  # of any kind, and either way round
    r_on_ohm: float | None = None
    r_off_ohm: float | None = None
    v_set: float | None = None
    v_reset: float | None = None
    loop_area_w: float | None = None
    noise_a: float | None = None
    score: float = 0.0
    read_v: float | None = None  # with the sign of the side that was read
    r_on_bound: Bound | None = None
    r_off_bound: Bound | None = None
    set_method: str | None = None
    reset_method: str | None = None
    v_forming: float | None = None
    cycle_count: float = 0.0  # A half loop counts 0.5, and forming nothing.
    cycles: tuple[Cycle, ...] = ()
    statistics: dict[str, Spread] = field(default_factory=dict, hash=False)
    marks: tuple[Mark, ...] = ()  # those of the cycles, or of a curve without any
    remarks: tuple[str, ...] = ()  # what a reader of the figures should know

    def as_dict(self) -> dict[str, Any]:
        """The fields as plain values, for JSON."""
        return {name: _plain(value) for name, value in vars(self).items() if name != "marks"}

    def _repr_html_(self) -> str:
        from labctl.notebook.curves import assessment_html

        return assessment_html(self, getattr(self, "_curve", None))


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, float | int):
        return value
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return {name: _plain(item) for name, item in (value if isinstance(value, dict) else vars(value)).items()}
