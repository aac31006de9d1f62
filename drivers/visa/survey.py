"""What VISA has on this computer. No resources are listed, since that broadcasts on the LAN."""

import os
from importlib import import_module
from importlib.metadata import version
from typing import Any

import pyvisa
from pyvisa.constants import InterfaceType, ResourceAttribute
from pyvisa.ctwrapper.highlevel import IVIVisaLibrary

_BUSES = {  # with pyvisa-py's module for each
    "LAN": (InterfaceType.tcpip, "tcpip"),
    "USB": (InterfaceType.usb, "usb"),
    "GPIB": (InterfaceType.gpib, "gpib"),
    "serial": (InterfaceType.asrl, "serial"),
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
        bus: " ".join(issues.get((kind, "INTFC" if bus == "GPIB" else "INSTR"), "").split()) or _fault(module)
        for bus, (kind, module) in _BUSES.items()
    }
    return {
        "version": f"pyvisa {pyvisa.__version__}, pyvisa-py {version('pyvisa-py')}",
        "lacks": lacks,
        "ports": {} if lacks["serial"] else _serial_ports(),
    }


def _fault(module: str) -> str:
    """pyvisa-py keeps quiet about a module that fails for any reason but a missing package."""
    try:
        import_module(f"pyvisa_py.{module}")
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""


def _serial_ports() -> dict[str, bool]:
    """Whether this user may open each. None is opened."""
    ports = (port.device for port in import_module("serial.tools.list_ports").comports())
    return {port: os.name == "nt" or os.access(port, os.R_OK | os.W_OK) for port in sorted(ports)}
