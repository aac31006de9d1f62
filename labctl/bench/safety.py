"""Making a set of instruments safe."""

import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from labctl.errors import InstrumentError, UnsafeError
from labctl_drivers.instrument import Instrument, LinkError
from labctl_drivers.source_meter import SourceMeter

_INTERRUPTED_TRIES = 20  # A driver that itself raises KeyboardInterrupt must not keep the others waiting.


def make_safe(
    instruments: Sequence[Instrument],
    on_off: Callable[[], None] = lambda: None,
    holders: Collection[Instrument] = (),
) -> None:
    """Every source is told first, so that none waits on another's reply. One failure skips nothing else.

    Raises UnsafeError if a source does not confirm that it is off, and InstrumentError if only meters failed.
    `on_off` is called as soon as every source has confirmed. `holders` keep terminals grounded or floating
    for a waveform under way, so their turn comes only after that of the other sources.
    """
    sources = [one for one in instruments if isinstance(one, SourceMeter)]
    later = [one for one in sources if one in holders]
    interrupt = _halt([one for one in sources if one not in holders])
    failures: dict[Instrument, Exception] = {}
    unconfirmed = set[Instrument](sources)
    lost: dict[Instrument, float] = {}  # when each source was given up
    queue = sorted(instruments, key=lambda one: (not isinstance(one, SourceMeter), one in holders))
    for instrument in queue:
        if instrument in later:
            interrupt, later = _halt(later) or interrupt, []
        for _ in range(_INTERRUPTED_TRIES):
            try:
                failures.pop(instrument, None)
                instrument.make_safe()
            except (KeyboardInterrupt, SystemExit) as error:
                interrupt = error
                continue
            except Exception as error:
                failures[instrument] = error
            break
        else:
            failures[instrument] = InstrumentError("it was interrupted at every try")
        if instrument not in failures:
            if unconfirmed == {instrument}:
                on_off()
            unconfirmed -= {instrument}
            # The bench may have come back while the others were being waited for.
            queue += [
                one for one, at in lost.items() if queue.count(one) == 1 and time.perf_counter() - at > 1
            ]
        elif instrument in unconfirmed and isinstance(failures[instrument], LinkError):
            lost[instrument] = time.perf_counter()
    raise_failures(failures)
    if interrupt:
        raise interrupt


def _halt(sources: Sequence[SourceMeter]) -> BaseException | None:
    """Returns a Ctrl-C or a signal that came meanwhile."""
    interrupt = None
    for halt in [source.halt for source in sources] + [source.repeat_halt for source in sources]:
        try:
            with suppress(Exception):
                halt()
        except (KeyboardInterrupt, SystemExit) as error:
            interrupt = error
    return interrupt


def raise_failures(failures: dict[Instrument, Exception]) -> None:
    causes = "; ".join(
        str(error) if one.name in str(error) else f"{one.name}: {error}" for one, error in failures.items()
    )
    if unsafe := [one.name for one in failures if isinstance(one, SourceMeter)]:
        raise UnsafeError(
            f"OUTPUTS MAY STILL BE ON: {', '.join(unsafe)} did not confirm. Turn them off at the front "
            f"panel, or mend the connection and run `labctl off`. ({causes})"
        )
    if failures:
        raise InstrumentError(f"the sources are off, but a meter could not be put to rest: {causes}")
