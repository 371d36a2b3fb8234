"""Dataclasses of settings, read strictly from JSON or TOML."""

import dataclasses
import math
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from coda_runtime.errors import file_error

Settings = TypeVar("Settings")
TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
LARGEST = 2**64  # any seed fits, and arithmetic in float32 does not overflow at once

_hints = cache(get_type_hints)


def read_settings(kind: type[Settings], data: object, path: Path, name: str = "") -> Settings:
    """Build `kind` from `data`, which came from `path`. What is absent keeps its default.

    A dataclass may check itself by raising ValueError from `__post_init__`.
    """
    try:
        return _convert(kind, data, name)
    except ValueError as error:
        raise file_error(path, str(error)) from error


def require_positive(settings: object, *names: str) -> None:
    for name in names:
        if not getattr(settings, name) > 0:
            raise ValueError(f'"{name}" must be above 0')


def _convert(kind: Any, value: Any, name: str) -> Any:
    if type(kind) is type and kind in TYPE_NAMES:  # first, as a book's layout has tens of thousands
        return _convert_plain(kind, value, name)
    if dataclasses.is_dataclass(kind):
        return _convert_table(kind, value, name)
    if hasattr(kind, "_fields"):  # a named tuple
        return kind(*_convert(tuple[tuple(_hints(kind).values())], value, name))  # type: ignore[misc]
    origin = get_origin(kind)
    if origin is dict:  # for someone else to read
        if not isinstance(value, dict):
            raise ValueError(f'"{name}" must be a table')
        return value
    if origin is Literal:
        if value not in get_args(kind):
            raise ValueError(f'"{name}" must be one of {", ".join(get_args(kind))}')
        return value
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise ValueError(f'"{name}" must be a list')
        kinds = get_args(kind)
        if kinds[-1] is Ellipsis:
            kinds = kinds[:1] * len(value)
        if len(kinds) != len(value):
            raise ValueError(f'"{name}" must have {len(kinds)} entries')
        return tuple(_convert(kinds[index], item, f"{name}[{index}]") for index, item in enumerate(value))
    raise TypeError(f"{kind} cannot be read")


def _convert_plain(kind: Any, value: Any, name: str) -> Any:
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if kind is float and type(value) is int and abs(value) <= LARGEST:
        return float(value)
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        raise ValueError(f'"{name}" must be {TYPE_NAMES[kind]}')
    if kind in (int, float) and abs(value) > LARGEST:
        raise ValueError(f'"{name}" is impossibly large')
    return value


def _convert_table(kind: Any, table: Any, name: str) -> Any:
    if not isinstance(table, dict):
        raise ValueError(f'"{name or "the top level"}" must be a table of settings')
    prefix, hints = f"{name}." if name else "", _hints(kind)
    for key in table:
        if key not in hints:
            raise ValueError(f'"{prefix}{key}" is not a setting; choose from {", ".join(hints)}')
    for field in dataclasses.fields(kind):
        if field.name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise ValueError(f'"{prefix}{field.name}" is missing')
    return kind(**{key: _convert(hints[key], value, prefix + key) for key, value in table.items()})
