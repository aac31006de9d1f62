"""What the data sheets say of a session's read on a real 2600B and DMM6500."""

from collections.abc import Iterator

from labctl.config.session import ReadSettings
from labctl.config.units import format_quantity

_VOLTAGE_SETTLES_S = 50e-6  # on the ranges up to 2 V
_CURRENT_SETTLES_S = 150e-6  # on the 100 uA range
_DIGITIZER_STEP_A = 10e-9  # 4.5 digits on 100 uA, its lowest specified range
_DIGITIZER_OFFSET_A = 50e-9


def read_warnings(read: ReadSettings) -> Iterator[str]:
    if read.mode != "pulse":
        return
    problems = []
    if read.width < 2 * _CURRENT_SETTLES_S:  # The digitizer starts half-way through the pulse.
        problems.append(
            f"a {format_quantity(read.width, 's')} read does not settle (a 2600B needs "
            f"{format_quantity(_VOLTAGE_SETTLES_S, 's')} for its voltage and "
            f"{format_quantity(_CURRENT_SETTLES_S, 's')} for its current)"
        )
    if read.margin < 2 * _DIGITIZER_OFFSET_A:
        problems.append(
            f"a pulse read does not resolve {format_quantity(read.margin, 'A')} (a DMM6500 digitizes in "
            f"steps of {format_quantity(_DIGITIZER_STEP_A, 'A')}, with up to "
            f"{format_quantity(_DIGITIZER_OFFSET_A, 'A')} of offset)"
        )
    if problems:
        yield f"on real instruments, {', and '.join(problems)}; the session paper-dc integrates instead"
