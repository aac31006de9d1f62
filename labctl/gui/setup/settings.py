"""From a file's model to the settings of a form, and between their values and typed text."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter

from labctl.config.fields import Quantity, Registered
from labctl.config.prominence import names_a_file
from labctl.config.session import SessionBase
from labctl.config.units import format_quantity, parse_number
from labctl.gui.text import symbols

Key = tuple[str, ...]

_WORD = r"(?!(?:true|false)(?![\w.-]))[A-Za-z_][\w.-]*"
_TOKEN = re.compile(rf"""("(?:[^"\\]|\\.)*"|'[^']*'|{_WORD}\s*=|\d[\w.]*)|({_WORD})|true|false""")


@dataclass(frozen=True)
class Setting:
    key: Key
    kind: Any  # bool, int, float, str or list; a model, for a table that may be left out; else any TOML
    description: str = ""
    default: Any = None
    optional: bool = False
    quantity: Quantity | None = None  # of the value, or of each item of a list
    choices: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return ".".join(self.key)

    @property
    def is_table(self) -> bool:
        return _is_model(self.kind)

    @property
    def is_file(self) -> bool:
        return names_a_file(self.name) and self.kind in (str, Path) and not self.choices

    @property
    def help(self) -> str:
        lines = [self.description]
        if q := self.quantity:
            lines.append(f"From {format_quantity(q.low, q.unit)} to {format_quantity(q.high, q.unit)}.")
        if default := self.text(self.default):
            lines.append(f"Default: {default}.")
        return symbols("\n".join(filter(None, (*lines, f"In the file: {self.name}"))))

    def value_in(self, values: Mapping[str, Any]) -> Any:
        found: Any = values
        for part in self.key:
            found = found.get(part) if isinstance(found, Mapping) else None
        return self.default if found is None else found

    def text(self, value: Any) -> str:
        if isinstance(value, Path):
            return str(value)
        if value is None or isinstance(value, str):
            return symbols(value or "") if self.quantity else value or ""
        if self.quantity and isinstance(value, list):
            return symbols(", ".join(map(str, value)))
        return _bare(value)[1:-1] if isinstance(value, list) else _bare(value)

    def parse(self, text: str) -> Any:
        """The value as a file holds it, or None to leave it out. No locale has a say. Raises ValueError."""
        if self.optional and not text.strip():
            return None
        if self.quantity and self.kind is list:
            return [_quantity(self.quantity, item) for item in text.split(",") if item.strip()]
        if self.quantity:
            return _quantity(self.quantity, text)
        if self.kind is float:
            return parse_number(text)
        if self.kind is int:
            if not re.fullmatch(r"[-+]?[0-9]{1,19}", text.strip()):
                raise ValueError("expected a whole number, in digits only")
            return int(text)
        if self.kind in (str, Path):
            return text
        quoted = _TOKEN.sub(lambda token: f'"{token[2]}"' if token[2] else token[0], text)
        try:
            return tomllib.loads(f"value = [{quoted}]" if self.kind is list else f"value = {quoted}")["value"]
        except (ValueError, RecursionError):
            if self.kind is list:
                raise ValueError("expected items with commas between them, and brackets in pairs") from None
            return text


def settings_of(
    model: type[BaseModel],
    values: Mapping[str, Any],
    table: Key = (),
    defaults: Mapping[str, Any] | None = None,
) -> Iterator[Setting]:
    """Every setting, table by table. `values` says which named and optional tables there are.

    `defaults`, by dotted key, take the place of the model's.
    """
    declared, defaults = model.model_fields, defaults or {}
    names = model.ordered_keys() if issubclass(model, SessionBase) else declared
    fields = {name: _unwrap(declared[name].annotation, declared[name].metadata) for name in names}
    written = _defaults_of(model)
    for name, (kind, optional, notes) in fields.items():
        if _member_of(kind) or (_is_model(kind) and not optional):
            continue
        key = (*table, name)
        default = defaults.get(".".join(key), written.get(name))
        if optional and name not in values and ".".join(key) in defaults and values:
            default = written.get(name)  # Its alternative has been set, as network.edges for a topology.
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        plain = get_origin(kind) or kind
        if plain in (list, Sequence):
            plain, notes = list, [note for item in get_args(kind) for note in _unwrap(item, [])[2]]
        elif choices:
            plain = type(choices[0]) if len(set(map(type, choices))) == 1 else object
            choices = choices if plain is str else ()  # Numbers are typed.
        elif plain is bool and (optional or default is None):
            choices = ("true", "false")  # A check box cannot be left open.
        elif registered := next((note for note in notes if isinstance(note, Registered)), None):
            choices = tuple(registered.registry.names())
        choices = ("",) * bool(choices and optional) + choices
        quantity = next((note for note in notes if isinstance(note, Quantity)), None)
        yield Setting(key, plain, declared[name].description or "", default, optional, quantity, choices)
    for name, (kind, optional, _) in fields.items():
        inner, key = _table(values.get(name)), (*table, name)
        if member := _member_of(kind):
            for entry, given in inner.items():
                # An instrument's keys depend on its driver.
                form = member.form_of(_table(given)) if hasattr(member, "form_of") else member
                yield from settings_of(form, _table(given), (*key, entry))
        elif _is_model(kind) and name in values:
            yield from settings_of(kind, inner, key, defaults)
        elif _is_model(kind) and not optional:  # The table's default holds until one of its keys is set.
            whole = {".".join((*key, part)): value for part, value in _table(written.get(name)).items()}
            yield from settings_of(kind, inner, key, {**whole, **defaults})


@lru_cache
def _defaults_of(model: type[BaseModel]) -> dict[str, Any]:
    """As a file would hold them."""
    return {
        name: TypeAdapter(field.rebuild_annotation()).dump_python(default, exclude_none=True, warnings=False)
        for name, field in model.model_fields.items()
        if not field.is_required() and (default := field.get_default(call_default_factory=True)) is not None
    }


def _unwrap(kind: Any, notes: Sequence[Any]) -> tuple[Any, bool, list[Any]]:
    """The type itself, whether it may be None, and its annotations."""
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    kind, *others = [one for one in members if one is not NoneType] or [object]
    kind, *more = [object] if others else get_args(kind) if get_origin(kind) is Annotated else [kind]
    return kind, NoneType in members, [*notes, *more]


def _member_of(kind: Any) -> Any:
    """The model of each table in a table of named tables, or None."""
    member = _unwrap(get_args(kind)[1], [])[0] if get_origin(kind) is dict else None
    return member if _is_model(member) else None


def _quantity(quantity: Quantity, text: str) -> str | float:
    text = text.strip()
    plain = not (quantity.unit or (text and text == quantity.infinite))
    return quantity.write(quantity.parse(parse_number(text) if plain else text))


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _table(value: Any) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}


def _bare(value: Any) -> str:
    """TOML, less the quotes around plain words."""
    if isinstance(value, list):
        return f"[{', '.join(map(_bare, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key} = {_bare(inner)}' for key, inner in value.items())}}}"
    return value if isinstance(value, str) and re.fullmatch(_WORD, value) else json.dumps(value, default=str)
