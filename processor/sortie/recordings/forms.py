"""What kind of value each field of an input event holds, as `events` declares it."""

from typing import Final, get_args

from msgspec import inspect

from sortie.engine.fields import fields_of
from sortie.engine.parsing import KINDS
from sortie.events import Input, Request, Stop

_TYPES: Final = {
    name: field.type
    for kind in (Request, *get_args(Input), Stop)
    for name, field in fields_of(kind).items()
}


def _named(*kinds: type) -> frozenset[str]:
    return frozenset(name for name, kind in _TYPES.items() if isinstance(kind, kinds))


FIELDS: Final = dict.fromkeys(["type", *_TYPES]).keys()

NAMES: Final = _named(inspect.StrType)
NUMBERS: Final = _named(inspect.IntType, inspect.FloatType)  # Times are among them.
SWITCHES: Final = _named(inspect.BoolType)
NESTED: Final = _named(inspect.ListType, inspect.StructType)  # In a sheet, a cell of JSON.
LISTS_OF_TEXT: Final = _named(inspect.ListType) - {"stops"}
WORDS: Final = {"type": (*KINDS, "stop")} | {
    name: kind.values for name, kind in _TYPES.items() if isinstance(kind, inspect.LiteralType)
}
