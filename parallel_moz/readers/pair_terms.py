"""Pair-specific Lennard-Jones terms (NBFIX). Only those with water act on a rigid solute."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from parallel_moz.readers.topology import PairTerms, Topology

#: The oxygen of TIP3P, or else of SPC, in the CHARMM, Amber, GROMOS and OPLS force fields, and
#: the hydrogen that goes with it.
WATER_TYPES = {
    "OT": "HT",
    "OWT3": "HWT3",
    "OW": "HW",
    "opls_111": "opls_112",
    "opls_116": "opls_117",
    "OW_spc": "HW_spc",
}


def water_type(known: Container[str], pairs: Iterable[tuple[str, str]] = ()) -> str | None:
    """The type of a water oxygen among a force field's types.

    Of several, it is the one with the most pair terms, as the force field was made for that water.
    """
    paired = Counter(kind for pair in pairs for kind in pair)
    present = (name for name in WATER_TYPES if name in known)
    return max(present, key=paired.__getitem__, default=None)


def sigma_and_epsilon(repulsion: Any, dispersion: Any) -> tuple[np.ndarray, np.ndarray]:
    """From the coefficients of r⁻¹² and -r⁻⁶. Sigma is NaN if they are not of that form."""
    a, b = np.asarray(repulsion, float), np.asarray(dispersion, float)
    usual, absent = (a > 0) & (b > 0), (a == 0) & (b == 0)
    a, b = np.where(usual, a, 1.0), np.where(usual, b, 1.0)
    return np.select([usual, absent], [(a / b) ** (1 / 6), 0.0], np.nan), usual * b * b / (4 * a)


def _differs(pair: tuple[Any, Any], first: Any, second: Any, rule: str) -> np.ndarray:
    """Whether a pair's (sigma, epsilon) is not what the rule makes of two atoms'."""
    sigma = np.sqrt(first[0] * second[0]) if rule == "geometric" else (first[0] + second[0]) / 2
    epsilon = np.sqrt(first[1] * second[1])
    same_size = np.isclose(pair[0], sigma, rtol=1e-4) | (epsilon == 0)
    return ~(same_size & np.isclose(pair[1], epsilon, rtol=1e-3, atol=1e-7)) | np.isnan(pair[0])


def from_tables(
    types: np.ndarray, repulsion: np.ndarray, dispersion: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str, PairTerms]:
    """Each atom's sigma and epsilon, the combining rule and its exceptions, from square tables."""
    pair = sigma_and_epsilon(repulsion, dispersion)
    own = np.array([np.diag(table) for table in pair])
    exceptions = {
        rule: np.argwhere(_differs(pair, own[:, :, None], own[:, None, :], rule)).tolist()
        for rule in ("lorentz-berthelot", "geometric")
    }
    rule = min(exceptions, key=lambda name: len(exceptions[name]))
    pairs = {(a, b): (pair[0][a, b], pair[1][a, b]) for a, b in exceptions[rule]}
    # Stripping a system leaves the type of its water in the tables.
    is_left = (abs(own[0] - 3.16) < 0.04) & (abs(own[1] - 0.185) < 0.04)
    is_left[types] = False
    water = next(iter(np.flatnonzero(is_left).tolist()), None)
    terms = PairTerms(types, dict(enumerate(map(tuple, own.T))), pairs, water)
    return own[0][types], own[1][types], rule, terms


def water_sites(system: Topology, element: int) -> list[Any]:
    """The types of the water's oxygen (8) or hydrogen (1)."""
    terms = system.pair_terms
    if terms is None:
        return []
    found = set(terms.types[system.is_water & (system.atomic_numbers == element)].tolist())
    usual = {terms.water if element == 8 else terms.water_hydrogen}
    return sorted(found & terms.own.keys() or usual & terms.own.keys())


def honour_water_pairs(system: Topology) -> np.ndarray:
    """Give atoms the sigma and epsilon from which the rule makes their own term with water.

    Returns the atoms that changed. A term that cannot be made so becomes an objection.
    """
    terms, changed = system.pair_terms, np.zeros(len(system), bool)
    if terms is None or not terms.pairs:
        return changed
    oxygens, hydrogens, rule = water_sites(system, 8), water_sites(system, 1), system.combining_rule
    refused = np.zeros(len(system), bool)
    for couple, pair in terms.pairs.items():
        for kind, site in {couple, couple[::-1]}:
            if site not in oxygens + hydrogens or kind not in terms.own:
                continue
            size, depth = terms.own[site]
            if not _differs(pair, terms.own[kind], (size, depth), rule):
                continue
            atoms, sigma = terms.types == kind, np.nan
            if oxygens == [site] and depth > 0:
                sigma = pair[0] ** 2 / size if rule == "geometric" else 2 * pair[0] - size
            if oxygens == [site] and pair[1] == 0 and not np.isnan(pair[0]):
                system.sigma[atoms] = system.epsilon[atoms] = 0
            elif sigma >= 0:
                system.sigma[atoms], system.epsilon[atoms] = sigma, pair[1] ** 2 / depth
            else:
                refused |= atoms
            changed |= atoms
    reason = (
        "has a pair-specific Lennard-Jones term (NBFIX) with water that no sigma and epsilon "
        "reproduce, such as one with its hydrogens: remove the term"
    )
    system.objections[reason] = refused
    return changed
