"""Results that the tests of maps, sites and plots share, and the command in this process."""

import io
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation
from support import QUICK

from parallel_moz import load_solute, solvate
from parallel_moz.cli import build_parser
from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.solvent.model import Molecule, Species

HOSTILE = '=1+1,"é\n$\\frac<&'


def run(*arguments):
    """What a subcommand prints. Its errors are raised."""
    options = build_parser(arguments[0]).parse_args(list(map(str, arguments)))
    with redirect_stdout(io.StringIO()) as stream:
        options.run(options)
    return stream.getvalue()


@cache
def off_centre():
    """Ethanol, turned and far from the origin."""
    ethanol = load_solute("example:ethanol")
    turned = Rotation.from_rotvec([0.9, -1.7, 0.6]).apply(ethanol.positions)
    return solvate(ethanol.moved_to(turned + np.array([103.7, -52.2, 31.4])), **QUICK)


def with_sodium(result):
    """The same fields with a second species, of one site, that has the water's distribution."""
    (water,), one = result.solvent.species, np.ones(1)
    molecule = Molecule("Na+", ("Na",), np.zeros((1, 1, 3)), one, 2.4 * one, 0.1 * one)
    ions = Species(molecule, HarmonicBasis.spanning([]), water.density / 100)
    moments = np.concatenate([result.moments, result.moments[:1] / 100])
    solvent = replace(result.solvent, species=(water, ions))
    return replace(result, solvent=solvent, fields={**result.fields, "moments": moments})
