"""Immutable, validated records, and the one way in which a setting is declared."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NoReturn, Self, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic.fields import FieldInfo

from rescore.common import InputError, require_known, unknown

_Value = TypeVar("_Value")
_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_BRIEF = reprlib.Repr()  # The plain repr of a deep value runs out of stack.
_BRIEF.maxstring = _BRIEF.maxother = 200


class _FrozenDict(dict[str, Any]):
    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this table is immutable; make a changed copy with replace()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


Table = Annotated[Mapping[str, _Value], AfterValidator(_FrozenDict)]
"""A read-only mapping from labels to values."""


def setting(default: Any, meaning: str, unit: str = "", *, label: str = "", **bounds: Any) -> Any:
    """Declare a setting of a resource or a study of your own.

    Case files, `--set`, panels and the settings reference derive from this.

    Args:
        default: Its value where a case leaves it out. With `...`, a case must give one.
        meaning: Its help text.
        unit: Its unit, such as "kW". Left out: it has none.
        label: Its name in a panel. Left out: the words of its key.
        **bounds: Limits on its value, as pydantic names them: `ge` (at least), `gt` (above), `le`
            (at most) and `lt` (below).

    Returns:
        The pydantic field, for a class to hold.

    Example:
        >>> import rescore
        >>> class Flywheel(rescore.Resource):
        ...     most_kw: float = rescore.setting(50.0, "Its rating.", "kW", gt=0)
        >>> Flywheel().most_kw, Flywheel(most_kw=80).most_kw
        (50.0, 80.0)
    """
    extra: Any = {"unit": unit}
    return Field(
        default, title=label or None, description=meaning, json_schema_extra=extra, **bounds
    )


def title_of(key: str, field: FieldInfo, with_unit: bool = True) -> str:
    """Its plain label, as "Storage per unit, kWh"."""
    unit, (owner, _, own) = unit_of(field), key.rpartition(".")
    words = own.removesuffix(f"_{unit.lower()}").replace("_", " ")
    label = field.title or words[:1].upper() + words[1:]
    return f"{owner}: " * bool(owner) + label + f", {unit}" * bool(unit and with_unit)


def unit_of(field: FieldInfo) -> str:
    extra = field.json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else ""


def bounds_of(field: FieldInfo) -> dict[str, float]:
    """By `ge`, `gt`, `le` and `lt`."""
    return {name: getattr(b, name) for name in _SIGNS for b in field.metadata if hasattr(b, name)}


def range_of(field: FieldInfo) -> str:
    return ", ".join(f"{_SIGNS[name]} {limit:,.13g}" for name, limit in bounds_of(field).items())


def choices_of(field: FieldInfo) -> tuple[str, ...]:
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


class Record(BaseModel):
    """A frozen model that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
    )

    def __eq__(self, other: object) -> bool:
        """By its fields alone. pydantic's own also compares what is cached, such as tables."""
        if type(other) is not type(self):
            return NotImplemented
        return all(getattr(self, key) == getattr(other, key) for key in type(self).model_fields)

    @model_validator(mode="before")
    @classmethod
    def _screen(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            fields = cls.model_fields
            cls._require_keys(data)
            for key, value in data.items():
                # Left alone, `true` would pass for the number 1.
                if isinstance(value, bool) and fields[key].annotation not in (bool, bool | None):
                    raise InputError(f"{key} = {value}: it is not a true-or-false setting")
            # TOML has no null, so the word stands in for it.
            unset = [k for k, v in data.items() if isinstance(v, str) and v == "none"]
            return {**data, **{key: None for key in unset if fields[key].default is None}}
        return data

    @classmethod
    def _require_keys(cls, keys: Iterable[object]) -> None:
        require_known("key", keys, cls.model_fields)

    @classmethod
    def _parse(cls, data: Mapping[str, Any], where: str = "") -> Self:
        """Validate `data`; report its first fault in one line that starts with `where`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            reason = first_fault(error)
            raise InputError(f"{where}: {reason}" if where else reason) from None
        except RecursionError:
            raise InputError(f"{where or 'a value'} is nested too deeply") from None


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"]).lstrip(".")
    context = fault.get("ctx", {})
    if fault["type"] == "value_error":
        return f"{place}: {context['error']}" if place else str(context["error"])
    if fault["type"] == "missing":
        return f"{place} is missing"
    if fault["type"] == "literal_error":
        choices = context["expected"].split("'")[1::2]
        return f"{place}: {unknown('value', fault['input'], choices)}"
    reason = fault["msg"].replace("Input should", "it must").replace("valid tuple", "list")
    reason = reason.split(", unable to parse")[0]
    return f"{place} = {_BRIEF.repr(fault['input'])[:60]}: {reason[0].lower()}{reason[1:]}"
