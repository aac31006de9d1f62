"""What `self` is in a compiled model: where one device's parameters are.

They are stored as [parameter, device], so that a loop over the devices can load several at once.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
)

from labctl_sim.modelling.definition import Definition

OPTIONS = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True, "boundscheck": True}


class _RowModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("first", types.CPointer(types.float64)), ("stride", types.intp)])


def row_reader(definition: Definition) -> Any:
    """Teach numba a model's parameters, methods and helpers. It gives `row(parameters, device, devices)`."""
    kind: Any = type("Row", (types.Type,), {})
    row_type, columns = kind(f"{definition.name} {definition.token}"), definition.columns
    register_model(kind)(_RowModel)

    def resolve(template: Any, row: Any, name: str) -> Any:
        return types.float64 if name in columns else None

    infer_getattr(type("Columns", (AttributeTemplate,), {"key": kind, "generic_resolve": resolve}))

    def column(context: Any, builder: Any, _: Any, row: Any, name: str) -> Any:
        first, stride = (builder.extract_value(row, n) for n in range(2))
        offset = builder.mul(stride, context.get_constant(types.intp, columns.index(name)))
        return builder.load(builder.gep(first, [offset]))

    lower_getattr_generic(kind)(column)
    for function in definition.code.functions:
        register_jitable(**OPTIONS)(function)
    for name, method in definition.code.methods.items():
        overload_method(kind, name, jit_options=OPTIONS, strict=False)(_giving(method))
    for name, getter in definition.code.properties.items():
        overload_attribute(kind, name, jit_options=OPTIONS, strict=False)(_giving(getter))

    def row(typing_context: Any, parameters: Any, device: Any, devices: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            made = context.make_helper(builder, row_type)
            made.first, made.stride = builder.gep(arguments[0], [arguments[1]]), arguments[2]
            return made._getvalue()

        return row_type(parameters, types.intp, types.intp), generate

    return intrinsic(row)


def _giving(function: Callable[..., Any]) -> Callable[..., Any]:
    def choose(*arguments: Any, **keywords: Any) -> Any:
        return function

    vars(choose)["__signature__"] = inspect.signature(function)  # numba binds a call's arguments by it
    return choose
