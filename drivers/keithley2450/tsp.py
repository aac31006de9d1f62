"""The 2450's TSP. The commands themselves are in source.tsp."""

from collections.abc import Sequence

from labctl_drivers.instrument import Cancelled, Floats
from labctl_drivers.keithley2450.program import REPORT_S, SLOW_S, Pacing, Settings
from labctl_drivers.touchscreen.languages import load_and_call
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import parse_readings
from labctl_drivers.visa.tsp import Tsp, literal


class SourceTsp:
    def __init__(self, link: Link) -> None:
        self._link, self._tsp = link, Tsp(link)
        self._loaded = False

    def halt(self) -> None:
        self._link.send("labctl.turn_off()")

    def turn_off(self, timeout_s: float | None) -> Floats:
        def call() -> Floats:
            text = self._tsp.receive(self._tsp.send("turn_off"), timeout_s=timeout_s)
            self._loaded = True
            return parse_readings(text or "", self._link)

        return call() if self._loaded else load_and_call(self._tsp, __package__, "source.tsp", call)

    def output(self) -> Floats:
        return self._numbers("on", {})

    def own(self, owner: int | None) -> Floats:
        return self._numbers("own", {"owner": owner})

    def reset(self, rear: bool) -> Floats:
        return self._numbers("reset", {"rear": rear}, SLOW_S)

    def configure(self, settings: Settings, zero: bool) -> Floats:
        return self._numbers("configure", {**vars(settings), "zero": zero}, SLOW_S * zero)

    def blink(self) -> None:
        self._tsp.call("blink")

    def store(self, levels_v: Sequence[float], first: int, size: int) -> Floats:
        return self._numbers("store", {"levels": levels_v, "first": first, "size": size})

    def prepare(self, pacing: Pacing, floats: bool, load: bool) -> Floats:
        return self._numbers("prepare", {**vars(pacing), "floats": floats, "load": load})

    def start(self) -> Floats:
        return self._numbers("start", {})

    def state(self, cancelled: Cancelled) -> Floats | None:
        text = self._tsp.receive(self._tsp.send("state"), cancelled=cancelled)
        return None if text is None else parse_readings(text, self._link)

    def reading(self, number: int, cancelled: Cancelled) -> Floats | None:
        text = self._tsp.receive(self._tsp.send("reading", literal({"number": number})), cancelled=cancelled)
        return None if text is None else parse_readings(text, self._link)

    def readings(self, count: int) -> Floats:
        return self._numbers("readings", {"count": count}, count * REPORT_S)

    def _numbers(self, function: str, job: dict[str, object], extra_s: float = 0.0) -> Floats:
        tag = self._tsp.send(function, literal(job))
        text = self._tsp.receive(tag, timeout_s=self._link.address.timeout_s + extra_s)
        return parse_readings(text or "", self._link)
