"""An OpenMM System of only some of another's particles, cut out of its XML."""

from __future__ import annotations

import re
from xml.etree import ElementTree

import numpy as np

from parallel_moz.support.errors import InputError

_PARTICLE = re.compile(r"[pab]\d")  # how OpenMM names the particles of a term or a virtual site
_LISTS_OF_PARTICLES = ("Particles", "Atoms")


def system_part(text: str, particles: np.ndarray) -> str:
    """The serialised System `text` with these particles alone, in this order."""
    root = ElementTree.fromstring(text)
    numbers = {str(old): str(new) for new, old in enumerate(particles)}
    for parent in root.iter():
        if parent.tag in _LISTS_OF_PARTICLES and len(parent):
            parent[:] = [parent[index] for index in particles]
        kept = []
        for term in parent:
            ends = {key: end for key, end in term.items() if _PARTICLE.fullmatch(key)}
            inside = {key: numbers[end] for key, end in ends.items() if end in numbers}
            if inside and len(inside) < len(ends):
                raise InputError("the selection cuts through a molecule: select whole molecules")
            if len(inside) == len(ends):
                term.attrib.update(inside)
                kept.append(term)
        parent[:] = kept
    return ElementTree.tostring(root, "unicode")
