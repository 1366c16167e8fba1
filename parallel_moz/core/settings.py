"""Every setting of a solvation calculation, with its default, its check and its help text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from parallel_moz.support.errors import InputError


def _setting(default: Any, kind: type, text: str, **rules: Any) -> Any:
    """Rules: `choices`; `least` and `most`; `unit` for the help; `edges` for 1 or 3 values."""
    return field(default=default, metadata={"kind": kind, "help": text, **rules})


@dataclass(frozen=True)
class Settings:
    """The keywords of `solvate`, which are also the flags of `moz solvate`."""

    order: int | None = _setting(None, int, "multipole order (default: 3)", least=0, unit="T")
    temperature: float | None = _setting(
        None, float, "within the solvent's range (default: its own)", least=1e-3, unit="K"
    )
    salt: float = _setting(0.0, float, "NaCl in water, in mol/L", least=0.0, most=1.0, unit="MOLAR")
    spacing: float = _setting(
        0.6,
        float,
        "grid spacing; finer about a bare ion; 1.2 in cyclohexane",
        least=0.01,
        most=2.0,
        unit="Å",
    )
    buffer: float = _setting(
        6.5, float, "from an atom to the box's faces; 10 in cyclohexane", least=4.0, unit="Å"
    )
    box: float | Sequence[float] | None = _setting(
        None, float, "box edges, one or three, in place of a buffer", least=2, unit="Å", edges=True
    )
    periodic: bool = _setting(False, bool, "the solute is periodic, in its own cell or in --box")
    align: bool = _setting(True, bool, "turn the grid with the solute, for a smaller box")
    closure: Any = _setting("capped", str, "capped, capped-T, hnc, kh or pse-N", unit="NAME")
    bridge: bool = _setting(True, bool, "include the bridge term")
    quadrature: int | None = _setting(
        None, int, "degree of the orientation rule (default: 7, or 2T + 1)", least=3, most=41
    )
    ewald: float | None = _setting(
        None, float, "Ewald splitting (default: from the spacing)", least=0.15, unit="1/Å"
    )
    ensemble: str = _setting(
        "grand", str, "open, or with a fixed number of molecules", choices=("grand", "canonical")
    )
    molecules: float | None = _setting(
        None, float, "that number (default: bulk density times volume)", least=1e-6, unit="N"
    )
    forces: bool = _setting(False, bool, "also compute the mean force on each atom")
    thermo: bool = _setting(
        False, bool, "also compute enthalpy, entropy and the raw, PC, PC+ values"
    )
    solver: str = _setting(
        "auto",
        str,
        "auto falls back from Anderson to Newton",
        choices=("auto", "anderson", "newton"),
    )
    tol: float = _setting(1e-3, float, "tolerance on the residual", least=1e-300, most=1, unit="X")
    max_evaluations: int = _setting(1000, int, "limit for one solve", least=1, unit="N")
    precision: str = _setting("single", str, "of the fields", choices=("single", "double"))
    backend: str = _setting("auto", str, "of the FFT", choices=("auto", "fftw", "scipy"))
    threads: int = _setting(1, int, "threads on each rank", least=1, most=256, unit="N")
    split: bool = _setting(True, bool, "split the free energy into its nonpolar and polar parts")

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            is_custom_closure = item.name == "closure" and callable(value)
            if (value is None and item.default is None) or is_custom_closure:
                continue
            if item.metadata.get("edges") and hasattr(value, "__len__"):
                if len(value) not in (1, 3):
                    raise InputError(f"{item.name} takes one length or three, not {len(value)}")
                value = tuple(_checked(item.name, edge, item.metadata) for edge in value)
            else:
                value = _checked(item.name, value, item.metadata)
            object.__setattr__(self, item.name, value)
        if self.molecules is not None and self.ensemble != "canonical":
            raise InputError("molecules is set only with the canonical ensemble")

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Settings:
        """Settings from keywords, with a suggestion for one that is unknown."""
        known = [item.name for item in fields(cls)]
        for name in values.keys() - known:
            close = get_close_matches(name, known, n=1)
            hint = f": did you mean {close[0]!r}?" if close else ""
            raise InputError(f"unknown setting {name!r}{hint}")
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as JSON can hold them."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return values | {"closure": str(self.closure)}


def _checked(name: str, value: Any, rules: Mapping[str, Any]) -> Any:
    kind = rules["kind"]
    accepted, words = {
        int: (Integral, "a whole number"),
        float: (Real, "a number"),
        bool: (bool, "true or false"),
        str: (str, "a name"),
    }[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"{name} must be {words}, not {value!r}")
    value = kind(value)
    if "choices" in rules and value not in rules["choices"]:
        raise InputError(f"{name} must be one of {', '.join(rules['choices'])}, not {value!r}")
    if "least" in rules and not (math.isfinite(value) and value >= rules["least"]):
        bound = "positive" if 0 < rules["least"] < 1e-100 else f"at least {rules['least']:g}"
        raise InputError(f"{name} must be finite and {bound}, not {value:g}")
    if "most" in rules and value > rules["most"]:
        raise InputError(f"{name} must be at most {rules['most']:g}, not {value:g}")
    return value
