"""Users' functions and classes on their way to another process, and what tells them apart."""

import io
import json
import pickle
import sys
import threading
import types
from collections.abc import Mapping
from functools import partial
from typing import Any

import cloudpickle

from rescore.common._errors import InputError

_ONE_AT_A_TIME = threading.Lock()  # cloudpickle's list of modules is global.
_INSTALLED = tuple({sys.prefix, sys.base_prefix})


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends the code of a user's own file too: a worker may lack it, or have an older copy."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType):
            module = sys.modules.get(value.__module__)
            file = getattr(module, "__file__", None) or _INSTALLED[0]
            if module and not module.__package__ and not file.startswith(_INSTALLED):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(value)


def shipped(value: Any) -> bytes:
    """For `pickle.loads`."""
    with _ONE_AT_A_TIME, io.BytesIO() as file:
        before = cloudpickle.list_registry_pickle_by_value()
        try:
            _Pickler(file).dump(value)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"your code cannot be sent to another process: {error}") from None
        finally:
            for name in cloudpickle.list_registry_pickle_by_value() - before:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
        return file.getvalue()


def code_digest(value: Any, seen: tuple[int, ...] = ()) -> Any:
    """Plain data that changes with a user's code, or with a value that the code reads."""
    if id(value) in seen:
        return None
    inner = partial(code_digest, seen=(*seen, id(value)))
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, list(map(inner, value.co_consts))]
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, property | staticmethod | classmethod | types.MethodType):
        return inner([getattr(value, part, None) for part in ("fget", "__func__", "__self__")])
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, type | types.FunctionType):
        file = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
        if file.startswith(_INSTALLED) or value.__module__.startswith(("rescore.", "builtins")):
            return value.__qualname__
        if isinstance(value, type):
            own = {
                k: v for k, v in vars(value).items() if not k.startswith(("__", "_abc", "model_"))
            }
            return inner([own, value.__bases__])
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        read = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, cells, read])
    if isinstance(value, Mapping):
        return sorted([str(key), json.dumps(inner(each))] for key, each in value.items())
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "tolist"):
        return inner(value.tolist())
    return (
        inner([type(value), vars(value)])
        if " at 0x" in repr(value) and hasattr(value, "__dict__")
        else repr(value)
    )


def _names(code: types.CodeType) -> set[str]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*nested)
