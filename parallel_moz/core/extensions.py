"""A user's own terms and sources of field, and the checks on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from parallel_moz.fields.source import SourceMaker
from parallel_moz.functional.term import TermMaker
from parallel_moz.support.errors import InputError

_TERM = ("add_gradient", "add_hessian", "add_density")
_SOURCE = ("add_field", "energy", "gradient", "constant")


@dataclass(frozen=True)
class Extensions:
    """What makes them, and not the objects: one job may bind them to several solvents."""

    terms: tuple[TermMaker, ...] = ()
    fields: tuple[SourceMaker, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, terms: Iterable[TermMaker], fields: Iterable[SourceMaker]) -> Extensions:
        """The keywords of `solvate`, made to raise InputError if they are not what it needs."""
        terms = _makers(terms, "terms", "a grid and a solvent")
        fields = _makers(fields, "fields", "a scene")
        return cls(
            terms=tuple(partial(_checked, make, "Term", _TERM) for make in terms),
            fields=tuple(partial(_checked, make, "Source", _SOURCE) for make in fields),
            names=tuple(map(_name_of, (*terms, *fields))),
        )


def _makers(given: Any, keyword: str, arguments: str) -> tuple[Any, ...]:
    if isinstance(given, Iterable) and all(map(callable, makers := tuple(given))):
        return makers
    raise InputError(f"{keyword} takes a list of classes or functions that accept {arguments}")


def _name_of(make: Any) -> str:
    inner = getattr(make, "func", make)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def _checked(make: Callable[..., Any], kind: str, members: tuple[str, ...], *inputs: Any) -> Any:
    made = make(*inputs)
    if missing := [name for name in members if not hasattr(made, name)]:
        raise InputError(f"{_name_of(make)} gives no {kind}: it lacks {', '.join(missing)}")
    return made
