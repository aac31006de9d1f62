"""The log of a session on single devices, held in memory and kept up with its writer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.gui.replay.recording import Recording
from labctl.gui.replay.series import Array, Column
from labctl.log.reader import Log


@dataclass(frozen=True)
class DeviceNews:
    log: Log
    measurements: Array
    sweeps: dict[int, Array]  # the samples of each, by its step
    curves: list[dict[str, Any]]
    messages: list[dict[str, Any]]

    @classmethod
    def read(cls, path: Path, have: Mapping[str, int]) -> "DeviceNews":
        log = Log(path)
        if not log.devices or any(
            log.rows.get(name, 0) < have.get(name, 0) for name in ("measurements", "curves")
        ):
            raise InputError(f"{path}: another log has taken this one's place; open it again")
        with log.held_open():
            rows = log.array("measurements", rows=slice(have.get("measurements", 0), None))
            sweeps = {step: log.samples(step) for step in rows["step"][rows["kind"] == b"sweep"].tolist()}
            curves = log.records("curves", slice(have.get("curves", 0), None))
            return cls(log, rows, sweeps, curves, log.messages_from(have.get("run/messages", 0)))


class DeviceRecording:
    """A step is one waveform."""

    def __init__(self, path: Path) -> None:
        news = DeviceNews.read(path.absolute(), {})
        self.log = news.log
        self.measurements = Column(news.measurements.dtype)
        self.sweeps: dict[int, Array] = {}
        self.curves: list[dict[str, Any]] = []
        self.messages: list[dict[str, Any]] = []
        self.mistakes, self.era_starts = Column(np.int64), Column(np.int64)  # It has none to go to.
        self.take(news)

    def __len__(self) -> int:
        return len(self.measurements)

    def fetch_news(self) -> DeviceNews:
        """Only reads, so it may run on another thread."""
        return DeviceNews.read(self.log.path, self.log.rows)

    def take(self, news: DeviceNews) -> None:
        self.log = news.log
        self.measurements.extend(news.measurements)
        self.sweeps.update(news.sweeps)
        self.curves += news.curves
        self.messages += news.messages


AnyRecording = Recording | DeviceRecording


def open_recording(path: Path) -> AnyRecording:
    return DeviceRecording(path) if Log(path).devices else Recording(path)
