"""Sessions that measure single devices, between HI and LO of one source channel."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labctl.config.fields import KeyedError, Quantity, Section
from labctl.config.kinds import MAX_DURATION_S, MAX_POINTS, NegativeVolts, PositiveVolts, Seconds
from labctl.config.session import LimitSettings, NetworkSettings, SessionBase, SourceModel

MAX_DEVICES = 1024
MAX_WAVEFORMS = 2_000_000
MAX_CHIP_BYTES = 40

Volts = Annotated[float, Quantity("V", -200, 200)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, le=MAX_WAVEFORMS)]


class SweepSettings(Section):
    amplitude: PositiveVolts = 2.0
    """The triangle goes from 0 V up to this, down to minus this, and back."""
    periods: int = Field(2, ge=1, le=1000)
    """How many triangles."""
    period: Seconds = 1.0
    """The length of one."""
    steps: int = Field(50, ge=2, le=MAX_POINTS)
    """Levels from 0 V to the amplitude."""

    @model_validator(mode="after")
    def _fits_one_waveform(self) -> Self:
        if (points := 4 * self.steps * self.periods + 1) > MAX_POINTS:
            message = f"that makes {points} levels, and a sweep has at most {MAX_POINTS}"
            raise KeyedError(message, "steps", "periods")
        if points * self.period / (4 * self.steps) > MAX_DURATION_S:
            raise KeyedError(f"a sweep must last under {MAX_DURATION_S:g} s", "period", "periods")
        return self


class TraySettings(Section):
    chips: list[str] = Field(["A", "B", "C"], min_length=1)
    """The name of each chip, in the order of the walk."""
    pins: int = Field(8, ge=1, le=MAX_DEVICES)
    """Devices on each chip, counted from 1."""

    @model_validator(mode="after")
    def _names_each_device(self) -> Self:
        for chip, times in Counter(self.chips).items():
            if not (chip.strip() and chip.isprintable() and len(chip.encode()) <= MAX_CHIP_BYTES):
                raise KeyedError(f"a chip's name is one line of 1 to {MAX_CHIP_BYTES} bytes", "chips")
            if times > 1:
                raise KeyedError(f'two chips are called "{chip}"', "chips")
        if len(self.chips) * self.pins > MAX_DEVICES:
            raise KeyedError(f"a tray holds at most {MAX_DEVICES} devices", "chips", "pins")
        return self


class ResistanceReadSettings(Section):
    voltage: PositiveVolts = 0.1
    """Below the device's threshold, so that a read changes nothing."""
    width: Seconds = 0.04
    """The length of a read."""
    range: Annotated[float, Quantity("A", 1e-7, 1)] = 10e-6
    """The current limit of a read, which sets the source's range. Never above limits.current."""


class FormingSettings(Section):
    start: PositiveVolts = 0.2
    """The first pulse."""
    step: PositiveVolts = 0.05
    """From one pulse to the next."""
    stop: PositiveVolts = 2.0
    """No pulse goes above this."""
    width: Seconds = 0.01
    """The length of each pulse."""
    target: Annotated[float, Quantity("Ohm", 1, 1e12)] = 200e3
    """The device is formed once it reads this or less."""

    @property
    def pulses(self) -> int:
        return int((self.stop - self.start) / self.step + 1e-9) + 1

    @model_validator(mode="after")
    def _climbs(self) -> Self:
        if self.start > self.stop:
            raise KeyedError("forming.start is above forming.stop", "start", "stop")
        if self.pulses > MAX_POINTS:
            raise KeyedError(f"that makes over {MAX_POINTS} pulses; raise forming.step", "step", "stop")
        return self


class SwitchingSettings(Section):
    set_voltage: PositiveVolts = 1.0
    """The pulse that raises the conductance."""
    reset_voltage: NegativeVolts = -2.0
    """The pulse that lowers it."""


class PulseSettings(SwitchingSettings):
    width: Seconds = 0.01
    """The length of each pulse."""
    count: Count = 50
    """Pulses of each sign in a cycle."""
    cycles: Count = 2
    """Rounds of potentiation and depression."""

    @model_validator(mode="after")
    def _fits_a_log(self) -> Self:
        if 4 * self.count * self.cycles > MAX_WAVEFORMS:
            raise KeyedError(f"that makes over {MAX_WAVEFORMS // 2} pulses", "count", "cycles")
        return self


class EnduranceSettings(SwitchingSettings):
    width: Seconds = 0.5
    """The length of each pulse."""
    cycles: int = Field(100, ge=1, le=MAX_WAVEFORMS // 4)
    """A cycle is a set, a read, a reset and a read."""
    min_ratio: float = Field(1.5, ge=1)
    """A cycle fails if off/on is under this."""
    patience: Count = 5
    """The run ends after this many failed cycles in a row."""

    def passes(self, on_ohm: float, off_ohm: float) -> bool:
        """A read that shows no current is NaN: as off as can be, and never on."""
        return on_ohm > 0 and not off_ohm < self.min_ratio * on_ohm


class RetentionSettings(Section):
    voltage: Volts = 1.0
    """The pulse that writes the state. With 0 V, the device is watched as it is."""
    width: Seconds = 0.5
    """The length of that pulse."""
    first: Seconds = 1.0
    """From the pulse to the second read; the first follows it at once."""
    duration: Annotated[float, Quantity("s", 1e-3, 1e7)] = 3600.0
    """From the pulse to the last read."""
    reads: int = Field(30, ge=2, le=100_000)
    """How many reads from `first` to `duration`."""
    spacing: Literal["log", "linear"] = "log"
    """Of their times."""

    @model_validator(mode="after")
    def _goes_forward(self) -> Self:
        if self.first >= self.duration:
            raise KeyedError("retention.first must be under retention.duration", "duration", "first")
        return self


class TraySimulation(Section):
    devices: str = "paper-bench"
    """A shipped device profile, or the path of one."""
    dead: Share = 0.0
    """The share of devices that are open or stuck."""
    reversed: Share = 0.0
    """The share that lie the other way round."""

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if self.dead + self.reversed > 1 + 1e-9:
            raise KeyedError("the dead and the reversed add up to more than 1", "dead", "reversed")
        return self


class SourceEmulator(Section):
    model: SourceModel = "2636B"
    """The source meter."""


class DeviceSession(SessionBase):
    limits: LimitSettings = LimitSettings()
    simulation: TraySimulation = TraySimulation()
    emulator: SourceEmulator = SourceEmulator()

    @property
    def devices(self) -> tuple[str, ...]:
        """Their names, in the order in which they are measured."""
        return ("device",)


class IvSession(DeviceSession):
    procedure: Literal["iv"] = "iv"
    """What to do."""
    iv: SweepSettings = SweepSettings()


class ScreenSession(DeviceSession):
    procedure: Literal["screen"] = "screen"
    """What to do."""
    tray: TraySettings = TraySettings()
    network: NetworkSettings = NetworkSettings(topology="2x4x2")
    iv: SweepSettings = SweepSettings()

    @property
    def devices(self) -> tuple[str, ...]:
        return tuple(f"{chip}-{pin}" for chip in self.tray.chips for pin in range(1, self.tray.pins + 1))


class PulsedSession(DeviceSession):
    read: ResistanceReadSettings = ResistanceReadSettings()


class FormingSession(PulsedSession):
    procedure: Literal["forming"] = "forming"
    """What to do."""
    forming: FormingSettings = FormingSettings()


class PulseSession(PulsedSession):
    procedure: Literal["pulse"] = "pulse"
    """What to do."""
    pulse: PulseSettings = PulseSettings()


class RetentionSession(PulsedSession):
    procedure: Literal["retention"] = "retention"
    """What to do."""
    retention: RetentionSettings = RetentionSettings()


class EnduranceSession(PulsedSession):
    procedure: Literal["endurance"] = "endurance"
    """What to do."""
    endurance: EnduranceSettings = EnduranceSettings()


DEVICE_SESSIONS: dict[str, type[DeviceSession]] = {
    "iv": IvSession,
    "screen": ScreenSession,
    "forming": FormingSession,
    "pulse": PulseSession,
    "retention": RetentionSession,
    "endurance": EnduranceSession,
}
