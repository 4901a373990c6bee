"""The setting `resources`: those that a case adds to its study's own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer
from pydantic.fields import FieldInfo

from rescore.common import InputError, require_unique, unknown
from rescore.model._case import Case
from rescore.model._cube import VARIABLES
from rescore.model._resource import KINDS, Resource
from rescore.records import Table

_NAME = re.compile("[A-Za-z][A-Za-z0-9_]*")


class _Absent(Resource):
    """Stands in a saved result for a resource whose code is not here."""

    kind: str
    given: Table[Any]

    @classmethod
    def _settings(cls) -> dict[str, FieldInfo]:
        return {}

    def _stored(self, **options: Any) -> dict[str, Any]:
        return {"kind": self.kind, "name": self.name, **self.given}


def missing_code(what: str) -> str:
    return f"{what} is defined by code that has not been imported (--code FILE.py imports it)"


def absent_kinds(case: Case) -> dict[str, str]:
    """By name, the kind of each resource whose code is not here."""
    return {each.name: each.kind for each in case._all(_Absent)}


def restored(stored: Any) -> Any:
    """A saved resource. One that cannot be made again keeps its settings as plain data."""
    with suppress(InputError):
        return _resource(stored)
    if not isinstance(stored, Mapping):
        return stored
    given = dict(stored)
    return _Absent(kind=given.pop("kind", ""), name=given.pop("name", ""), given=given)


def _resource(value: Any) -> Any:
    if isinstance(value, Mapping):
        settings = dict(value)
        if (kind := settings.pop("kind", None)) is None:
            raise InputError('kind is missing; add one such as kind = "fixed_storage"')
        if not isinstance(kind, str) or kind not in KINDS:
            known = unknown("kind", kind, (name for name in KINDS if KINDS[name]._ADDABLE))
            raise InputError(f"{known}. If it is yours, import its code first (--code FILE.py)")
        value = KINDS[kind]._parse(settings, kind)
    if not isinstance(value, Resource):
        raise InputError(f"{value!r} is not an instance of a rescore.Resource")
    if not value._ADDABLE:
        raise InputError(f"{type(value).__name__} can only be one of a study's own resources")
    plain = {key: getattr(value, key) for key in type(value).model_fields}
    return value.model_construct(None, **plain | {"name": value.name or value._kind()})


def _plain(resource: Resource, how: Any) -> dict[str, Any]:
    return resource._stored(exclude_defaults=how.exclude_defaults)


AddedResources = tuple[Annotated[Any, BeforeValidator(_resource), PlainSerializer(_plain)], ...]


def require_free_names(case: Case) -> None:
    named = [each.name for each in case._all(Resource) if each.name]
    require_unique("resource", named)
    taken = [*VARIABLES, *(f"{kind._SOURCE}_" for kind in KINDS.values())]
    for name in named:
        if not _NAME.fullmatch(name):
            raise InputError(f"resource {name!r}: a name is a letter, then letters, digits or _")
        others = [f"{other}_" for other in named if other != name]
        if any(each.startswith(f"{name}_") for each in (*taken, *others)):
            raise InputError(
                f"resource {name!r}: other names in the cube start so; choose another name"
            )
