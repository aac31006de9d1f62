"""What VISA has on this computer. No resources are listed, since that broadcasts on the LAN."""

import os
from importlib import import_module
from importlib.metadata import version
from typing import Any

import pyvisa
from pyvisa.constants import InterfaceType, ResourceAttribute
from pyvisa.ctwrapper.highlevel import IVIVisaLibrary

_BUSES = {
    "LAN": InterfaceType.tcpip,
    "USB": InterfaceType.usb,
    "GPIB": InterfaceType.gpib,
    "serial": InterfaceType.asrl,
}


def vendor_libraries() -> list[dict[str, Any]]:
    """Each IVI library that pyvisa finds, with its vendor or with why it does not load."""
    found = []
    for path in IVIVisaLibrary.get_library_paths():
        facts: dict[str, Any] = {"path": str(path), "vendor": "", "problem": ""}
        try:
            library = IVIVisaLibrary(path)
            session, _ = library.open_default_resource_manager()
            name = ResourceAttribute.resource_manufacturer_name
            facts["vendor"] = str(library.get_attribute(session, name)[0])
            library.close(session)
        except Exception as error:
            facts["problem"] = str(error).strip()
        found.append(facts)
    return found


def own_backend() -> dict[str, Any]:
    """pyvisa-py's version, and for each bus what it lacks, or "" if nothing."""
    import_module("pyvisa_py")
    from pyvisa_py.sessions import Session

    # GPIB always has a class, for Prologix adapters. Its interface says whether there is a driver for boards.
    issues = dict(Session.iter_session_classes_issues())
    lacks = {
        bus: " ".join(issues.get((kind, "INTFC" if bus == "GPIB" else "INSTR"), "").split())
        for bus, kind in _BUSES.items()
    }
    return {
        "version": f"pyvisa {pyvisa.__version__}, pyvisa-py {version('pyvisa-py')}",
        "lacks": lacks,
        "ports": {} if lacks["serial"] else _serial_ports(),
    }


def _serial_ports() -> dict[str, bool]:
    """Whether this user may open each. None is opened."""
    ports = (port.device for port in import_module("serial.tools.list_ports").comports())
    return {port: os.name == "nt" or os.access(port, os.R_OK | os.W_OK) for port in sorted(ports)}
