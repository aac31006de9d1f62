"""The MkDocs hook that writes the reference from the code, wherever a page has <!-- generated: NAME -->."""

import ast
import html
import importlib
import inspect
import json
import re
import textwrap
from importlib.metadata import entry_points
from itertools import pairwise
from typing import Annotated, Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel

from labctl.cli.app import app
from labctl.config.bench_entries import MeterEntry, SourceEntry
from labctl.config.bench_file import BenchFile
from labctl.config.device_models import quantity_of
from labctl.config.fields import Quantity, Registered
from labctl.config.loading import model_of, read_document
from labctl.config.profile import ProfileFile
from labctl.config.session import SessionBase
from labctl.config.shipped import SHELVES, describe
from labctl.config.units import format_quantity
from labctl.registry import INSTRUMENTS, MODELS, PROCEDURES
from labctl_drivers.family import SourceFamily
from labctl_sim.modelling.definition import model_named

PACKAGES = ("labctl", "labctl.codesign", "labctl.curves", "labctl.curves.fitting")
BOUNDS = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}


def on_page_markdown(markdown, **_):
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n\n".join(PARTS[found[1]]()), markdown)


def prose(text):
    """Help text as Markdown. Outside backticks, nothing in it is mark-up."""
    pieces = re.split("(`[^`]*`)", text or "")
    pieces[::2] = [re.sub(r"([\\*_|\[\]#])", r"\\\1", html.escape(one, quote=False)) for one in pieces[::2]]
    return "".join(pieces)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines)


def key_table(rows):
    """Two columns, since four would leave the meaning a word or two on each line."""

    def about(default, values, meaning):
        default = "*Required.*" if default == "required" else default and f"*Default:* {default}."
        return f"{meaning}<br>{default} {values and f'*Values:* {values}.'}".strip().removesuffix("<br>")

    return table(("Key", "Meaning"), [(key, about(*rest)) for key, *rest in rows])


def commands(command=None, name="labctl", parent=None):
    command = command or typer.main.get_command(app)
    context = command.context_class(command, parent=parent, info_name=name, **command.context_settings)
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"## {context.command_path}"
    yield prose(command.help)
    yield "```text\n" + re.sub(r"\{([^{}]*)\}(\.\.\.)?", r"\1", usage) + "\n```"
    records = [record for one in command.params if (record := one.get_help_record(context))]
    if rows := [(f"`{re.sub(' <[a-z].*>$', '', key)}`", prose(text)) for key, text in records]:
        yield table(("Argument or option", "Meaning"), rows)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, name, context)


def parts_of(annotation):
    """An annotation, and everything within it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from parts_of(inner)
    if get_origin(annotation) is not Annotated:
        yield from getattr(annotation, "metadata", ())  # the bounds of a nested Field


def values_of(part):
    if isinstance(part, Quantity):
        low, high = (format_quantity(bound, part.unit) for bound in (part.low, part.high))
        return [prose(f"{low} to {high}"), *([f'`"{part.infinite}"`'] if part.infinite else [])]
    if isinstance(part, Registered):
        return [f'`"{name}"`' for name in part.registry.names()]
    if get_origin(part) is Literal:
        return [f"`{json.dumps(choice)}`" for choice in get_args(part)]
    return [f"{words} {getattr(part, key):,}" for key, words in BOUNDS.items() if hasattr(part, key)]


def keys(model, prefix="", given=None):
    """A row for each key of a model and of the tables within it. `given` holds a table's own defaults."""
    for name, field in model.model_fields.items():
        parts = [*parts_of(field.annotation), *field.metadata]
        default = getattr(given, name) if given else field.get_default(call_default_factory=True)
        required = field.is_required() and not given
        inner = next((one for one in parts if inspect.isclass(one) and issubclass(one, BaseModel)), None)
        if inner and get_origin(field.annotation) not in (list, dict):
            yield from keys(inner, f"{prefix}{name}.", default if isinstance(default, inner) else None)
            continue
        if required or default is None:
            shown = "required" if required else ""
        else:
            quantity = next((one for one in parts if isinstance(one, Quantity)), None)
            written = quantity.write(default) if quantity and isinstance(default, int | float) else default
            shown = f"`{json.dumps(written, ensure_ascii=False)}`"
        values = dict.fromkeys(value for part in parts for value in values_of(part))
        yield f"`{prefix}{name}`", shown, ", ".join(values), prose(field.description)


def built_in(registry):
    return [name for name in registry.names() if registry.is_built_in(name)]


def sessions():
    shared = list(keys(SessionBase))
    yield "## Every session"
    yield key_table([row for row in shared if row[0] != "`procedure`"])
    for name in sorted(built_in(PROCEDURES), key=lambda name: name != "train"):
        model = model_of(read_document({"procedure": name}, name)[1])
        order = model.ordered_keys()
        rows = [row for row in keys(model) if row[0] not in {key for key, *_ in shared}]
        yield f"## Procedure {name}"
        yield f'{prose(PROCEDURES.describe(name))} Choose it with `procedure = "{name}"`.'
        yield key_table(sorted(rows, key=lambda row: order.index(row[0].strip("`").split(".")[0])))


def benches():
    yield key_table(keys(BenchFile))
    for name in built_in(INSTRUMENTS):
        is_source = issubclass(INSTRUMENTS.get(name), SourceFamily)
        entry, place = (SourceEntry, "sources") if is_source else (MeterEntry, "meters")
        yield f"### Driver {name}"
        yield f'These keys go in a table `[{place}.NAME]` with `driver = "{name}"`.'
        yield key_table(keys(entry.model_of({"driver": name})))


def profiles():
    yield key_table(keys(ProfileFile))
    for name in built_in(MODELS):
        (declared,) = entry_points(group=MODELS.group, name=name)
        model = declared.load()
        about = {key: text for node in reversed(sources(model)) for key, _, text in attributes(node)}
        rows = []
        for key, parameter in model_named(name).parameters.items():
            quantity = quantity_of(parameter)
            span = dict.fromkeys(f"`{json.dumps(quantity.write(end))}`" for end in parameter.span or ())
            default = " to ".join(span) or "required"
            rows.append((f"`parameters.{key}`", default, values_of(quantity)[0], prose(about.get(key))))
        yield f"### Model {name}"
        yield prose(inspect.getdoc(model))
        yield key_table(rows)


def shipped():
    for shelf in SHELVES:
        yield f"## {shelf.kind.capitalize()}s"
        rows = [(f"`{name}`", prose(describe(path))) for name, path in shelf.files().items()]
        yield table(("Name", "What it is"), rows)


def sources(thing):
    """The syntax tree of a function, or those of a class and of its bases within labctl."""
    ours = [one for one in getattr(thing, "__mro__", [thing]) if one.__module__.startswith("labctl")]
    return [ast.parse(textwrap.dedent(inspect.getsource(one))).body[0] for one in ours]


def attributes(node):
    """The name, the declaration and the docstring below it, for each public attribute of a class."""
    for line, after in pairwise([*node.body, None]):
        if isinstance(line, ast.Assign | ast.AnnAssign):
            name = ast.unparse(line.targets[0] if isinstance(line, ast.Assign) else line.target)
            text = getattr(after.value, "value", "") if isinstance(after, ast.Expr) else ""
            if not name.startswith(("_", "model_config")):
                yield name, ast.unparse(line), text


def signature(node, name):
    if any("property" in ast.unparse(one) for one in node.decorator_list):
        return f"{name}: {ast.unparse(node.returns)}"
    arguments = re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(node.args))
    return f"{name}({arguments})" + (f" -> {ast.unparse(node.returns)}" if node.returns else "")


def entry(name, thing):
    if not (inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))):
        quantities = [one for one in parts_of(thing) if isinstance(one, Quantity)]
        kind = f"The type of a setting, from {values_of(quantities[0])[0]}." if quantities else ""
        yield kind or f"A constant of the type `{type(thing).__name__}`."
        return
    nodes = sources(thing)
    if not inspect.isclass(thing):
        yield f"```py\n{signature(nodes[0], name)}\n```"
        yield prose(inspect.getdoc(thing))
        return
    bases = ", ".join(ast.unparse(base) for base in nodes[0].bases)
    fields = {key: (line, text) for node in reversed(nodes) for key, line, text in attributes(node)}
    lines = [f"    {line}" + f"  # {' '.join(text.split())}" * bool(text) for line, text in fields.values()]
    yield "\n".join(["```py", f"class {name}({bases})" if bases else f"class {name}", *lines, "```"])
    yield prose(inspect.getdoc(thing))
    methods = {}
    for method in (one for node in nodes for one in node.body if isinstance(one, ast.FunctionDef)):
        methods.setdefault(method.name, []).append(method)
    for key, (first, *others) in methods.items():
        if key == "__init__" or not key.startswith("_"):
            text = next(filter(None, map(ast.get_docstring, (first, *others))), "")
            called = name if key == "__init__" else f"{name}.{key}"
            yield f"`{signature(first, called)}`" + f"\n:   {prose(' '.join(text.split()))}" * bool(text)


def api():
    for package in PACKAGES:
        module = importlib.import_module(package)
        yield f"## {package}"
        for name in sorted(module.__all__, key=lambda name: (not name[0].islower(), name)):
            yield f"### `{name}` {{ #{package}.{name} }}"
            yield from entry(name, getattr(module, name))


PARTS = {part.__name__: part for part in (commands, sessions, benches, profiles, shipped, api)}
