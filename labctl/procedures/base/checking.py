"""What registering does to a procedure: check its declaration, and give it a session of its own."""

import json
from typing import Any, Literal

from pydantic import Field, ValidationError, create_model

from labctl.config.device_session import PulsedSession
from labctl.config.fields import Section
from labctl.config.session import NetworkSession, SessionBase
from labctl.errors import ProcedureError
from labctl.procedures.base.declaration import Procedure
from labctl.procedures.base.own_tables import own_tables

_SESSIONS: dict[str, type[SessionBase]] = {"device": PulsedSession, "network": NetworkSession}


def checked_procedure(name: str, procedure: Any) -> type[Procedure]:
    """A subclass that knows its name, so that one class can serve under several."""
    if not (isinstance(procedure, type) and issubclass(procedure, Procedure)):
        raise ProcedureError(
            f"the procedure {name} must be a subclass of labctl.Procedure, not {procedure!r}"
        )
    if procedure.Runner and "Runner" not in vars(procedure):
        raise ProcedureError(f'{name} cannot extend training; write a rule, or set terminals = "network"')
    for method in () if procedure.Runner else ("envelope", "run"):
        if not _defines(procedure, method):
            raise ProcedureError(f"the procedure {name} needs the method `{method}`")
    if not isinstance(procedure.tables, property):
        own_tables(procedure.tables)
    key = procedure.settings_key or name.replace("-", "_")
    session, defaults = _session_model(name, key, procedure), dict(procedure.defaults)
    filled = {
        "name": name,
        "Session": session,
        "settings_key": key,
        "defaults": {key: {}, **defaults} if procedure.Settings else defaults,
        "resumable": procedure.resumable or _can_resume(procedure),
    }
    kept = {"__module__": procedure.__module__, "__doc__": procedure.__doc__}
    return type(procedure.__name__, (procedure,), {**filled, **kept})


def _defines(procedure: type[Procedure], method: str) -> bool:
    return getattr(procedure, method) is not getattr(Procedure, method)


def _can_resume(procedure: type[Procedure]) -> bool:
    """A parent's `resume` would go on with the parent's experiment, so it does not serve a new `run`."""
    owner = next(one for one in procedure.__mro__ if {"run", "resume"} & vars(one).keys())
    return owner is not Procedure and "resume" in vars(owner)


def _session_model(name: str, key: str, procedure: type[Procedure]) -> type[SessionBase]:
    if procedure.terminals not in _SESSIONS:
        raise ProcedureError(f'the terminals of {name} must be "device" or "network"')
    base = getattr(procedure, "Session", None) or _SESSIONS[procedure.terminals]
    fields: dict[str, Any] = {}
    if base.model_fields["procedure"].default != name:
        fields["procedure"] = (Literal[name], Field(name, description="What to do."))
    if (settings := procedure.Settings) is not None:
        if key == "extends" or key in base.model_fields or hasattr(base, key):
            raise ProcedureError(f'sessions have a "{key}" already; give the procedure another name')
        _check_settings(name, settings)
        fields[key] = (settings, ...)
    return create_model(f"{procedure.__name__}Session", __base__=base, **fields) if fields else base


def _check_settings(name: str, settings: Any) -> None:
    """A log holds the settings as a file would, so the defaults must come back from that form."""
    if not (isinstance(settings, type) and issubclass(settings, Section)):
        raise ProcedureError(f"the Settings of {name} must be a subclass of labctl.Settings")
    first = getattr(settings, "shown_first", ())
    if isinstance(first, str) or any(
        str(key).partition(".")[0] not in settings.model_fields for key in first
    ):
        known = ", ".join(settings.model_fields)
        raise ProcedureError(f"the `shown_first` of {name} is {first!r}; give a tuple of some of {known}")
    for key, field in settings.model_fields.items():
        if field.is_required():
            continue
        try:
            written = settings.model_construct().model_dump(include={key}, exclude_none=True, warnings=False)
            settings.model_validate(json.loads(json.dumps(written)))
        except ValidationError as error:
            if not (problems := [one["msg"] for one in error.errors() if one["loc"][:1] == (key,)]):
                continue
        except (TypeError, ValueError):
            problems = ["a session file cannot hold it"]
        else:
            continue
        raise ProcedureError(
            f"the default of {name}.{key}, {field.default!r}, does not fit: {problems[0]}. A setting is a "
            "number, a text, a bool or a list of them, and a default is a plain number in SI units"
        )
