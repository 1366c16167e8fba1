"""Made-up liquids: as a solvent split in two, or as the files of a simulation."""

from dataclasses import replace

import numpy as np
from scipy.io import netcdf_file
from scipy.spatial.transform import Rotation

# A molecule is a list of sites: charge, sigma (Å) and epsilon (kcal/mol).
ATOM = [(0.0, 3.0, 0.2)]
ROD = [(0.0, 3.0, 0.2), (0.0, 2.5, 0.1)]


def split(solvent, share):
    """A pure liquid, with each molecule labelled A or B at random."""
    (one,) = solvent.species
    species = tuple(
        replace(one, molecule=replace(one.molecule, name=name), density=part * one.density)
        for name, part in (("A", share), ("B", 1 - share))
    )
    kernel = solvent.short_range.map(lambda c: np.tile(c, (1, 2, 2)))
    kernel = replace(kernel, degrees=2 * solvent.degrees)
    return replace(solvent, species=species, short_range=kernel, source=None)


def write_topology(path, **species):
    """A GROMACS topology, from each name's (sites, count). Every site is bonded to the first."""
    lines = ["[ defaults ]", "1 2", "[ atomtypes ]"]
    for name, (sites, _) in species.items():
        for index, (_, sigma, epsilon) in enumerate(sites):
            lines.append(f"{name}{index} 6 12.0 0.0 A {sigma / 10} {4.184 * epsilon}")
    for name, (sites, _) in species.items():
        lines += ["[ moleculetype ]", f"{name} 3", "[ atoms ]"]
        lines += [f"{i + 1} {name}{i} 1 {name} C{i} 1 {site[0]}" for i, site in enumerate(sites)]
        lines += ["[ bonds ]", *(f"1 {i + 1} 1 0.1 1000" for i in range(1, len(sites)))]
    lines += ["[ system ]", "liquid", "[ molecules ]"]
    path.write_text("\n".join(lines + [f"{name} {n}" for name, (_, n) in species.items()]) + "\n")
    return path


def write_frames(path, positions, edges, angle=90.0):
    """An Amber NetCDF trajectory in cubic cells, with each atom wrapped into the cell."""
    edges = np.broadcast_to(edges, len(positions))[:, None]
    with netcdf_file(path, "w", version=2) as file:
        file.Conventions = "AMBER"
        for name, size in zip(("frame", "atom", "spatial"), positions.shape, strict=True):
            file.createDimension(name, size)
        wrapped = positions % edges[..., None]
        file.createVariable("coordinates", "f", ("frame", "atom", "spatial"))[:] = wrapped
        file.createVariable("cell_lengths", "d", ("frame", "spatial"))[:] = edges
        file.createVariable("cell_angles", "d", ("frame", "spatial"))[:] = angle
    return path


def ideal_gas(folder, frames, rods=60, atoms=40, edge=16.0):
    """The topology and trajectory of atoms, and of rods 1 Å long or, one in four, 2 Å."""
    random = np.random.default_rng(1)
    starts = random.uniform(0, edge, (frames, rods + atoms, 3))
    directions = Rotation.random(frames * rods, random).apply([0, 0, 1]).reshape(frames, rods, 3)
    arms = directions * (1 + (np.arange(rods) % 4 == 0))[:, None]
    pairs = np.stack([starts[:, :rods], starts[:, :rods] + arms], axis=2).reshape(frames, -1, 3)
    return (
        write_topology(folder / "gas.top", ROD=(ROD, rods), ATOM=(ATOM, atoms)),
        write_frames(folder / "gas.nc", np.hstack([pairs, starts[:, rods:]]), edge),
    )
