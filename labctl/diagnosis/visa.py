"""The VISA backends, and what each lacks for each bus."""

import os
import struct
import sys
from collections.abc import Iterator
from typing import Any

from labctl.diagnosis.finding import Diagnosis, ProbeFailed, pip, probe

_TOPIC = "VISA"
_SURVEY = "import json, labctl_drivers.visa.survey as survey; print(json.dumps(survey.{}()))"
_BITS = 8 * struct.calcsize("P")
_VENDOR = f"one vendor's {_BITS}-bit VISA (NI-VISA, Keysight's or R&S's), with your adapter's driver"
_USE_OURS = 'put visa_library = "@py" in the bench file'


def visa_findings() -> Iterator[Diagnosis]:
    """A vendor's library first, since pyvisa prefers one."""
    try:
        libraries = probe(_SURVEY.format("vendor_libraries"))
    except ProbeFailed as error:
        libraries = [{"path": "a vendor's VISA", "vendor": "", "problem": str(error)}]
    working = [one for one in libraries if not one["problem"]]
    yield from _vendors(libraries, working)
    try:
        ours = probe(_SURVEY.format("own_backend"))
    except ProbeFailed as error:
        mend = f"Run: {pip('--force-reinstall pyvisa pyvisa-py')}"
        yield Diagnosis(_TOPIC, "pyvisa-py", "warning" if working else "failed", str(error), mend)
        return
    chosen = os.environ.get("PYVISA_LIBRARY") or (working[0]["path"] if working else "pyvisa-py")
    used = f"{chosen} is used unless the bench file has a visa_library"
    yield Diagnosis(_TOPIC, "pyvisa-py", "ok", ours["version"] + f"; {used}" * bool(working or not libraries))
    for bus, lack in ours["lacks"].items():
        if not lack:
            yield (
                Diagnosis(_TOPIC, bus, "ok", "pyvisa-py has it") if bus != "serial" else _ports(ours["ports"])
            )
        elif working:
            detail = f"through {working[0]['vendor']}, if that has your adapter's driver; pyvisa-py lacks it"
            yield Diagnosis(_TOPIC, bus, "ok", detail)
        else:
            what, mend = _lacking(bus, lack)
            yield Diagnosis(_TOPIC, bus, "warning", f"pyvisa-py lacks {what}", f"If you use {bus}: {mend}")


def _vendors(libraries: list[dict[str, Any]], working: list[dict[str, Any]]) -> Iterator[Diagnosis]:
    check = "vendor's VISA"
    if not libraries:
        yield Diagnosis(_TOPIC, check, "ok", "none is installed; LAN and serial need none")
    for one in working:
        yield Diagnosis(_TOPIC, check, "ok", f"{one['vendor']}, at {one['path']}")
    if len(vendors := {one["vendor"] for one in working}) > 1:
        mend = "Set visa_library in the bench file to the path of your GPIB or USB adapter's library"
        yield Diagnosis(_TOPIC, check, "warning", f"{' and '.join(sorted(vendors))} can conflict", mend)
    for one in () if working else libraries:  # Windows has a library of each bitness, so one always fails.
        detail = f"{one['path']} does not load, and pyvisa tries it first: {one['problem']}"
        yield Diagnosis(_TOPIC, check, "failed", detail, f"Install {_VENDOR}, or {_USE_OURS}")


def _lacking(bus: str, lack: str) -> tuple[str, str]:
    """What is missing, from pyvisa-py's own words, and the mend."""
    if bus == "USB":
        what = "pyusb" if "install PyUSB" in lack else "the library libusb"
        more = (
            "give the instrument the WinUSB driver" if sys.platform == "win32" else "add a udev rule for it"
        )
        return what, f"install {_VENDOR}; or run `{pip('pyusb libusb-package')}` and {more}"
    if bus == "GPIB":
        what = "your adapter's GPIB library" if "could not locate" in lack else "gpib-ctypes"
        driver = "NI-488.2" if sys.platform == "win32" else "linux-gpib"
        return what, f"install {_VENDOR}; or install {driver} and run `{pip('gpib-ctypes')}`"
    package = "--force-reinstall " + ("pyserial" if bus == "serial" else "pyvisa-py")
    return f"something for it ({lack})", f"run `{pip(package)}`"


def _ports(ports: dict[str, bool]) -> Diagnosis:
    if closed := [port for port, may in ports.items() if not may]:
        mend = "If you use serial: run `sudo usermod -aG dialout $USER`, and log in again"
        return Diagnosis(_TOPIC, "serial", "warning", f"you may not open {', '.join(closed)}", mend)
    return Diagnosis(_TOPIC, "serial", "ok", f"pyvisa-py has it; ports: {', '.join(ports) or 'none'}")
