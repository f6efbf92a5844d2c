"""Results as dataclasses. A stored document holds their fields, under their names."""

from dataclasses import dataclass, fields, is_dataclass
from types import NoneType
from typing import Any, Self, get_args, get_origin


@dataclass(frozen=True)
class StoredResults:
    name: str
    request: Any  # everything that the results depend on
    versions: dict[str, str]

    @classmethod
    def from_document(cls, stored: dict[str, Any]) -> Self:
        return rebuilt(cls, stored)


def rebuilt(kind: Any, stored: Any) -> Any:
    """The reverse of ``asdict``. Keys that name no field are left out, and a missing field that may be None is."""
    if is_dataclass(kind) and isinstance(kind, type):
        present = [field for field in fields(kind) if field.name in stored or NoneType in get_args(field.type)]
        return kind(**{field.name: rebuilt(field.type, stored.get(field.name)) for field in present})
    if get_origin(kind) is list and is_dataclass(item := get_args(kind)[0]):
        return [rebuilt(item, each) for each in stored]
    return stored
