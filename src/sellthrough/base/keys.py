"""A table of a problem file as a frozen, validated object, with errors in the file's own words."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from inspect import cleandoc
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from sellthrough.base.errors import InputError, suggest
from sellthrough.base.overrides import overridden

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
    from pydantic_core import ErrorDetails

    # Under pydantic's own metaclass, a type checker would demand each key in the form in which it is held, such as a
    # tuple or a Demand, and not as a file gives it. Under a subclass of it, the checker goes by `Keys.__init__`.
    class _Metaclass(ModelMetaclass):
        pass

else:
    _Metaclass = type(BaseModel)

LARGEST = 1e15  # whole numbers are exact up to here, and products of a few cannot overflow


def is_whole(value: Any, least: float, most: float) -> bool:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return bool(number and least <= value <= most and not value % 1)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST)]
Share = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Discount = Annotated[float, Field(strict=True, gt=0, le=1)]
Whole = Annotated[int, Field(strict=True, ge=0, le=int(LARGEST)), BeforeValidator(_whole)]
PositiveWhole = Annotated[int, Field(strict=True, ge=1, le=int(LARGEST)), BeforeValidator(_whole)]
Switch = Annotated[bool, Field(strict=True)]

_NEEDS = {
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "too_short": "a list of at least {min_length}",
    "too_long": "a list of at most {max_length}",
    "literal_error": "{expected}",
}


class BadKeyError(InputError):
    """A fault in one key. Each table that encloses it adds its own name to the path."""

    def __init__(self, path: str, after: str, before: str = "") -> None:
        super().__init__(path, after, before)

    def __str__(self) -> str:
        path, after, before = self.args
        return f'{before}"{path}"{after}'


def _inside(location: Iterable[object], error: Exception) -> InputError:
    parts = [str(part) for part in location]
    if isinstance(error, BadKeyError):
        return BadKeyError(".".join(filter(None, [*parts, error.args[0]])), *error.args[1:])
    if parts:
        return BadKeyError(".".join(parts), f": {error}")
    return error if isinstance(error, InputError) else InputError(str(error))


def must_be(needed: str, value: object, path: str = "") -> BadKeyError:
    """For validators to raise. The path may be left for the enclosing table to fill."""
    shown = json.dumps(value, default=str, ensure_ascii=False)
    return BadKeyError(path, f" must be {needed}, not {shown if len(shown) < 60 else shown[:56] + ' ...'}.")


def _advice(unknown: str, table: type[BaseModel] | None) -> str:
    """Return a sentence to follow an unknown key of a table: the list of tables that takes it, or what may be meant."""
    fields = {field.alias or name: field for name, field in table.model_fields.items()} if table else {}
    for name, field in fields.items():
        item, *rest = get_args(field.annotation) or [None]
        if rest == [...] and unknown in getattr(item, "model_fields", ()):
            return f'It belongs in each table of "{name}".'
    return suggest(unknown, fields)


def check_known(keys: Mapping[str, Any], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise BadKeyError(key, f". {suggest(key, known)}", "unknown key ")


def check_distinct_names(key: str, names: Iterable[str]) -> None:
    """Refuse a list of tables, such as "products", in which two have the same name."""
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if (earlier := places.setdefault(name, place)) != place:
            raise BadKeyError(
                f"{key}.{place}.name", f' repeats "{name}", from {key}.{earlier}. Give each its own name.'
            )


def explain(error: ValidationError, table: type[BaseModel] | None = None) -> InputError:
    """The first of pydantic's complaints as one line. A misspelt key goes first, as it also causes a missing one."""
    fault: ErrorDetails = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    path, context = ".".join(map(str, fault["loc"])), fault.get("ctx", {})
    if fault["type"] == "extra_forbidden":
        return BadKeyError(path, f". {_advice(path, table)}", "unknown key ")
    if fault["type"] == "missing":
        # In TOML, a key that is written below a [table] heading belongs to that table.
        given, key = fault["input"] if isinstance(fault["input"], dict) else {}, fault["loc"][-1]
        holders = [name for name, inner in given.items() if isinstance(inner, dict) and key in inner]
        hint = f' There is one inside "{holders[0]}": if that is meant, move it above the heading.' if holders else ""
        return BadKeyError(path, f" is missing.{hint}", "the key ")
    if "error" in context:
        return _inside(fault["loc"], context["error"])
    if fault["type"] in _NEEDS:
        return must_be(_NEEDS[fault["type"]].format(**context).replace("'", '"'), fault["input"], path)
    return BadKeyError(path, f": {fault['msg']}.")


@contextmanager
def under(*location: object) -> Iterator[None]:
    """Attribute any fault raised inside to the key at `location`."""
    try:
        yield
    except ValidationError as error:
        raise _inside(location, explain(error)) from None
    except InputError as error:
        raise _inside(location, error) from None


_adapter = cache(TypeAdapter)


def checked_as(kind: Any, value: object) -> Any:
    """Validate a value as one type. A key that takes several picks among them first, for a plain error."""
    with under():
        return _adapter(kind).validate_python(value)


def native(value: Any) -> Any:
    """NumPy arrays and scalars, tuples and ranges as the lists and numbers that a file would hold."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): native(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [native(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def as_keys(value: Any) -> Any:
    """A deep copy in which every validated object is again the table that it came from."""
    if isinstance(value, dict):
        return {key: as_keys(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_keys(item) for item in value]
    return value.to_keys() if hasattr(value, "to_keys") and not isinstance(value, type) else value


_PARAMETER = re.compile(r"^([\w, ]+) : .*\n((?: {4}.*\n?)+)", re.MULTILINE)


class Keys(BaseModel, metaclass=_Metaclass):
    """A table of a TOML file, whose fields are its keys.

    A key's description is its entry in the `Parameters` of the class's docstring. Avoid unions of types, whose errors
    read badly: normalise in a validator instead.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, arbitrary_types_allowed=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        for owner in cls.__mro__[: cls.__mro__.index(Keys)]:
            for names, text in _PARAMETER.findall(cleandoc(owner.__doc__ or "")):
                for name, field in cls.model_fields.items():
                    if field.description is None and (field.alias or name) in names.split(", "):
                        field.description = " ".join(text.split())

    def __init__(self, /, **keys: Any) -> None:
        given = native(keys)
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise explain(error, type(self)) from None
        # Kept as a private attribute is. To declare it as one would double the time that making a table takes.
        object.__setattr__(self, "__pydantic_private__", {**(self.__pydantic_private__ or {}), "_given": given})

    @property
    def _given(self) -> dict[str, Any]:
        assert self.__pydantic_private__ is not None
        given: dict[str, Any] = self.__pydantic_private__["_given"]
        return given

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle. Keys that came after the release that stored it take their defaults."""
        stored, fields = state.get("__dict__", {}), type(self).model_fields
        later = {
            name: field.get_default(call_default_factory=True) for name, field in fields.items() if name not in stored
        }
        super().__setstate__(state | {"__dict__": stored | later})

    def to_keys(self) -> dict[str, Any]:
        """The keys as they were given."""
        keys: dict[str, Any] = as_keys(self._given)
        return keys

    def replace(self, overrides: Iterable[str] | Mapping[str, Any] = (), /, **keys: Any) -> Self:
        """Return a validated copy with some keys changed. None removes a key.

        Parameters
        ----------
        overrides : iterable of str, or mapping
            Dotted keys, as ``["stock=3"]`` or ``{"demand.noise.cv": 0.5}``.
        **keys
            Keys at the top level, as ``stock=3``.
        """
        return type(self)(**overridden(as_keys(self._given), overrides) | keys)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # pydantic's own would skip validation and leave the given keys stale.
        return self.replace(**(update or {}))
