"""Which settings a form opens with. Tables say so in `shown_first`, and nothing here needs Qt."""

from collections.abc import Sequence
from typing import get_args

from pydantic import BaseModel

FIRST_FEW = 6  # of a table that says nothing


def names_a_file(key: str) -> bool:
    """Whether a form offers to browse for the setting's value."""
    return (name := key.rpartition(".")[2]) == "file" or name.endswith("_file")


def first_settings(model: type[BaseModel], above: Sequence[str] = ()) -> list[str]:
    """Dotted keys. `above` is what the tables around this one have named in it.

    A class adds to what its bases name, and `"table."` says that the table has no more to show. A setting
    with no default, or one that names a file, is always among them.
    """
    declared = [vars(base)["shown_first"] for base in model.__mro__ if "shown_first" in vars(base)]
    named = [*above, *(key for keys in declared for key in keys)]
    tables = {
        name: table for name, field in model.model_fields.items() if (table := _table(field.annotation))
    }
    plain = [name for name in model.model_fields if name not in tables]
    first = [name for name in model.model_fields if name in named] if named or declared else plain[:FIRST_FEW]
    first += [name for name in plain if model.model_fields[name].is_required() or names_a_file(name)]
    for name, table in tables.items():
        inner = [key.removeprefix(f"{name}.") for key in named if key.startswith(f"{name}.")]
        first += [f"{name}.{key}" for key in first_settings(table, inner)]
    return first


def _table(kind: object) -> type[BaseModel] | None:
    kinds = (kind, *(get_args(kind) if type(None) in get_args(kind) else ()))
    return next((one for one in kinds if isinstance(one, type) and issubclass(one, BaseModel)), None)
