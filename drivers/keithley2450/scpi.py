"""The 2450's own SCPI."""

from collections.abc import Sequence

from labctl_drivers.instrument import Cancelled, Floats
from labctl_drivers.keithley2450.program import REPORT_S, SLOW_S, Pacing, Settings
from labctl_drivers.touchscreen.scpi import ABORT, STATE, CutShort, TaggedScpi
from labctl_drivers.visa.link import Link
from labctl_drivers.visa.numbers import garbled, number, parse_readings

_LIST = '"labctl"'
_OFF = f"{ABORT};:OUTP OFF"  # A 2400 takes this too.
_OWNER, _SIZE = ":TRIG:TIM4:COUN?", f":SOUR:CONF:LIST:SIZE? {_LIST}"
_RUNNING = ("RUNNING", "WAITING", "ABORTING", "PAUSED")


class SourceScpi:
    def __init__(self, link: Link) -> None:
        self._link, self._scpi = link, TaggedScpi(link)

    def is_native(self) -> bool:
        """The 2400 emulation lacks this query."""
        try:
            return bool(self._scpi.ask(":SOUR:VOLT:ILIM?"))
        except CutShort:
            return False

    def halt(self) -> None:
        self._link.send(_OFF)

    def turn_off(self, timeout_s: float | None) -> Floats:
        answers = self._scpi.ask("*CLS", ":OUTP?", _OFF, ":OUTP?", timeout_s=timeout_s)
        return parse_readings(",".join(answers), self._link)

    def output(self) -> Floats:
        return self._numbers(":OUTP?")

    def own(self, owner: int | None) -> Floats:
        return self._numbers(*[f":TRIG:TIM4:COUN {owner}"] * (owner is not None), _OWNER)

    def reset(self, rear: bool) -> Floats:
        commands = ("*RST", "*CLS", ":FORM:ASC:PREC 7", f":ROUT:TERM {'REAR' if rear else 'FRON'}")
        return self._numbers(*commands, f":SOUR:CONF:LIST:CRE {_LIST}", ":SYST:LFR?", extra_s=SLOW_S)

    def configure(self, settings: Settings, zero: bool) -> Floats:
        sourced, measured, limit = _words(settings.floats)
        source, sense = f":SOUR:{sourced}", f":SENS:{measured}"
        # On a fixed range, the limit could be refused or altered. So the range is fixed last.
        return self._numbers(
            *(f":SOUR:FUNC {sourced}", f':SENS:FUNC "{measured}"', f"{sense}:RANG:AUTO ON", f"{source} 0"),
            *(f"{source}:RANG {number(settings.source_range)}", f"{limit} {number(settings.limit)}"),
            *(f"{sense}:RANG {number(settings.measure_range)}", f"{source}:DEL 0", f"{source}:READ:BACK ON"),
            *(f"{sense}:NPLC {number(settings.nplc)}", f"{sense}:AZER OFF", *[":SENS:AZER:ONCE"] * zero),
            *(f"{limit}?", _SIZE, ":OUTP:INT:TRIP?"),
            extra_s=SLOW_S * zero,
        )

    def blink(self) -> None:
        self._scpi.ask(":OUTP ON", ":OUTP OFF")

    def store(self, levels_v: Sequence[float], first: int, size: int) -> Floats:
        stores = (
            f":SOUR:VOLT {number(volts)};:SOUR:CONF:LIST:STOR {_LIST}" + f",{index}" * (index <= size)
            for index, volts in enumerate(levels_v, first)
        )
        return self._numbers(*stores, _SIZE)

    def prepare(self, pacing: Pacing, floats: bool, load: bool) -> Floats:
        timer = f"DEL {number(pacing.dwell_s)}", f"COUN {pacing.ticks}", "STAR:STIM NOT1"
        blocks = (":TRIG:BLOC:" + block.format(n) for n, block in enumerate(_blocks(pacing), 1))
        sourced, measured, limit = _words(floats)
        return self._numbers(
            *(f":TRIG:TIM1:{setting}" for setting in ("STAT OFF", *timer * load, "STAT ON")),
            *((':TRIG:LOAD "Empty"', *blocks) if load else ()),
            *[f":SOUR:CONF:LIST:REC {_LIST},{pacing.listed}"] * bool(pacing.listed),
            *(':TRAC:CLE "defbuffer1"', _OWNER, f"{limit}?", f":SENS:{measured}:RANG?", f":SOUR:{sourced}?"),
        )

    def start(self) -> Floats:
        return self._numbers(":OUTP ON", ":OUTP?", _OWNER, ":INIT")

    def state(self, cancelled: Cancelled) -> Floats | None:
        queries = (STATE, ':TRAC:ACT? "defbuffer1"', ":OUTP?")
        if not (answers := self._scpi.ask(*queries, cancelled=cancelled)):
            return None
        if not answers[0].isalpha():
            raise garbled(";".join(answers), self._link)
        return parse_readings(",".join([str(int(answers[0] in _RUNNING)), *answers[-2:]]), self._link)

    def reading(self, number: int, cancelled: Cancelled) -> Floats | None:
        answers = self._scpi.ask(f':TRAC:DATA? {number},{number},"defbuffer1",SOUR,READ', cancelled=cancelled)
        return parse_readings(answers[0], self._link) if answers else None

    def readings(self, count: int) -> Floats:
        query = f':TRAC:DATA? 1,{count},"defbuffer1",SOUR,READ,SOURSTAT,REL'
        return self._numbers(query, extra_s=count * REPORT_S)

    def _numbers(self, *commands: str, extra_s: float = 0.0) -> Floats:
        answers = self._scpi.ask(*commands, timeout_s=self._link.address.timeout_s + extra_s)
        return parse_readings(",".join(answers), self._link)


def _words(floats: bool) -> tuple[str, str, str]:
    """What is sourced, what is measured, and the limit's command."""
    return ("CURR", "VOLT", ":SOUR:CURR:VLIM") if floats else ("VOLT", "CURR", ":SOUR:VOLT:ILIM")


def _blocks(pacing: Pacing) -> list[str]:
    first = ["NOT {},1", *[f"CONF:REC {{}},{_LIST},1"] * bool(pacing.listed)]
    level = [f"DEL:CONS {{}},{number(pacing.delay_s)}", "MEAS {}", "WAIT {},TIM1"]
    again = [f"BRAN:COUN {{}},{pacing.points},{len(first) + 1}"] * (pacing.points > 1)
    step = [f"CONF:NEXT {{}},{_LIST}"] * bool(pacing.listed)
    return [*first, *level, *(step + again if pacing.listed > 2 else again + step), "SOUR:STAT {},OFF"]
