"""The procedure `screen`."""

from collections import Counter
from collections.abc import Generator, Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from labctl.config.device_session import DeviceSession
from labctl.config.fields import KeyedError, Section
from labctl.config.session import NetworkSettings
from labctl.config.units import counted
from labctl.curves.reading.logs import sweeps_that_count
from labctl.events import Skipped
from labctl.log.reader import Log
from labctl.procedures.base.declaration import Findings, Work
from labctl.procedures.base.terminals import Terminals
from labctl.procedures.iv import IvSweep, SweepSettings, triangle
from labctl.procedures.screening import results
from labctl.procedures.screening.order import ScreeningOrder
from labctl.procedures.screening.ranking import progress_of

MAX_DEVICES = 1024
MAX_CHIP_BYTES = 40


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


class ScreenSession(DeviceSession):
    procedure: Literal["screen"] = "screen"
    """What to do."""
    tray: TraySettings = TraySettings()
    network: NetworkSettings = NetworkSettings(topology="2x4x2")
    iv: SweepSettings = SweepSettings()

    @property
    def devices(self) -> tuple[str, ...]:
        return tuple(f"{chip}-{pin}" for chip in self.tray.chips for pin in range(1, self.tray.pins + 1))


class Screening(IvSweep):
    """Sweep each device of a tray, rank them, and choose the best for a network."""

    Session = ScreenSession
    Results = results.ScreeningResults
    derived_tables = results.DERIVED_TABLES
    guided = True

    def warnings(self) -> Iterator[str]:
        have, need = len(self.session.devices), len(self.session.network.graph.edges)
        if have < need:
            yield f"the tray has {counted(have, 'device')}, and the network needs {need}"

    def run(self, bench: Terminals) -> Work:
        return self._screen(bench, ScreeningOrder(self.session.devices, self.session.devices))

    def resume(self, bench: Terminals, log: Log) -> Work:
        """The devices to redo come first."""
        done = sorted(log.records("skips") + log.records("curves"), key=lambda row: row["step"])
        ahead = dict.fromkeys((*bench.redo, *progress_of(log)[1]))
        return self._screen(bench, ScreeningOrder(log.devices, ahead, done[-1]["device"] if done else None))

    def summary(self, log: Log) -> Findings:
        return results.findings(log)

    def _screen(self, bench: Terminals, order: ScreeningOrder) -> Generator[Skipped, None, str]:
        result = ""
        while True:
            choice, device, result = bench.ask(order.prompt(result)), order.device, ""
            if choice == "redo":
                order.go_back()
                continue
            if device is None:
                return "no device is left"
            if choice == "quit":
                bench.stop("the operator ended the walk for now")
            elif choice == "skip":
                yield Skipped(bench.step, device, bench.now())
            else:
                bench.move_to(device)
                bench.apply(triangle(self.session.iv))
                result = _latest_result(bench.log())
            order.advance()


def _latest_result(log: Log) -> str:
    latest = (curves := log.records("curves"))[-1]
    text = f"{latest['device']}: {latest['verdict']} ({latest['reason']})"
    if sweeps_that_count(curves)[latest["device"]] is not latest:
        text += ". It is still on from its earlier sweep, so the ranking keeps that loop"
    return text
