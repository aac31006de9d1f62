"""Checking a document against a model, with one message that names the file, the key and the mend."""

import difflib
import json
from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from labctl.config.document import Document
from labctl.config.fields import KeyedError
from labctl.errors import InputError

M = TypeVar("M", bound=BaseModel)

_EXPECTED = {
    "int_type": "expected a whole number, with no quotes",
    "float_type": "expected a plain number, with a decimal point and no quotes",
    "bool_type": "expected true or false, with no quotes",
    "string_type": "expected text in quotes",
    "list_type": "expected a list in [brackets]",
    "model_type": "expected a table of settings",
    "dict_type": "expected a table of settings",
}


def validate(model: type[M], document: Document) -> M:
    try:
        return model.model_validate(document.values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one. The spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise _explain(model, document, first) from None


def _explain(model: type[BaseModel], document: Document, details: ErrorDetails) -> InputError:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in details["loc"])[1:]
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, KeyedError):
        return document.error(str(cause), *(f"{key}.{inner}".lstrip(".") for inner in cause.keys))
    if details["type"] == "extra_forbidden":
        return document.error(f"unknown key; {_suggest(key, model)}", key)
    if details["type"] == "missing":
        return document.error("this key is required", key)
    message = str(cause or _EXPECTED.get(details["type"], details["msg"].replace("Input should", "it must")))
    return InputError(f"{document.origin(key).label}: {key} = {_as_written(details['input'])}: {message}")


def _as_written(value: Any) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _suggest(key: str, model: type[BaseModel]) -> str:
    table, _, name = key.rpartition(".")
    known = [key.rpartition(".") for key in _keys(model)]
    siblings = [leaf for parent, _, leaf in known if parent == table.partition("[")[0]]
    # A misspelling in the right table, else a right name in the wrong table, else a looser match.
    for cutoff in (0.8, 0.6):
        if near := difflib.get_close_matches(name.lower(), siblings, 1, cutoff):
            return f'did you mean "{near[0]}"?'
        if tables := [parent for parent, _, leaf in known if leaf == name]:
            return "it belongs " + " or ".join(
                f"under [{t}]" if t else "at the top of the file" for t in tables
            )
    return f"the keys here are {', '.join(siblings)}"


def _keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    if not prefix:
        yield "extends"
    for name, info in model.model_fields.items():
        yield prefix + name
        for kind in (info.annotation, *get_args(info.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _keys(kind, f"{prefix}{name}.")
