"""What makes two calculations the same problem, so that one may continue the other."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parallel_moz.core.provenance import solute_digest
from parallel_moz.core.settings import Settings
from parallel_moz.fields.potential import ExtraPotential
from parallel_moz.solute.model import Solute
from parallel_moz.solute.placement import Placement
from parallel_moz.solvent.model import Solvent

#: These say how the minimum is reached and what is derived from it, so a restart may change them.
FREE_SETTINGS = (
    *("solver", "tol", "max_evaluations", "precision", "backend", "threads", "forces", "thermo"),
    "split",
)
# Too long to print, and no help to a reader.
_OPAQUE = ("solute's atoms", "solvent's kernel", "extra potential")


def identify_problem(
    solute: Solute,
    solvent: Solvent,
    placement: Placement,
    settings: Settings,
    potential: ExtraPotential | None = None,
    extensions: Sequence[str] = (),
) -> dict[str, Any]:
    """Named values, as JSON holds them.

    What is computed enters as numbers and not as a hash, as another processor rounds differently.
    """
    values = {key: value for key, value in settings.as_dict().items() if key not in FREE_SETTINGS}
    probes = placement.to_user(np.outer(np.linspace(0.03, 0.93, 31), placement.lengths))
    kernel = [abs(solvent.short_range.values).sum(), *solvent.bulk_moments[solvent.numbers]]
    constants = [x for key in sorted(solvent.bridge) for x in np.ravel(solvent.bridge[key])]
    values |= {
        "closure": re.sub(r" at 0x\w+", "", values["closure"]),
        "order": int(max(solvent.degrees)),
        "temperature": solvent.temperature,
        "solute's atoms": solute_digest(solute),
        "solvent": solvent.name,
        "solvent's kernel": [*kernel, *map(float, constants)],
        "grid": placement.shape,
        "extra potential": potential and np.asarray(potential(probes), float).tolist(),
        "added terms and fields": list(extensions) or None,
    }
    return json.loads(json.dumps(values))


def _same(first: Any, second: Any) -> bool:
    if first == second:
        return True
    try:
        a, b = np.array(first, float), np.array(second, float)
    except (TypeError, ValueError):
        return False
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-7, atol=1e-12)


def differences(stored: Mapping[str, Any], present: Mapping[str, Any]) -> list[str]:
    """A phrase for each value in which two identities differ."""
    return [
        f"the {key}" + ("" if key in _OPAQUE else f" ({stored.get(key)} there, {value} here)")
        for key, value in present.items()
        if not _same(stored.get(key), value)
    ]
