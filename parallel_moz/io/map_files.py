"""Maps for viewers: OpenDX, MRC, Gaussian cube, and XDMF for ParaView."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from parallel_moz.analysis.maps import Field
from parallel_moz.solute.model import Solute
from parallel_moz.support.atomic import replacing
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import ascii_text

BOHR = 0.529177211  # Å
XDMF = (".xdmf", ".xmf")


def _write_dx(path: Path, field: Field, title: str, solute: Solute) -> None:
    from gridData import OpenDX

    grid = field.placement
    parts = {
        "positions": OpenDX.gridpositions(1, grid.shape, grid.origin, grid.spacing),
        "connections": OpenDX.gridconnections(2, grid.shape),
        "data": OpenDX.array(3, field.values, type="double", typequote=""),  # as PyMOL wants it
    }
    OpenDX.field("density", components=parts, comments=[title]).write(str(path))


def _write_mrc(path: Path, field: Field, title: str, solute: Solute) -> None:
    import mrcfile

    with mrcfile.new(
        path, np.ascontiguousarray(field.values.T, np.float32), overwrite=True
    ) as file:
        file.voxel_size = tuple(field.placement.spacing)
        file.header.origin = tuple(field.placement.origin)
        file.header.label[0] = title


def _write_cube(path: Path, field: Field, title: str, solute: Solute) -> None:
    def line(count: int, values: np.ndarray) -> str:
        return f"{count:5d}" + "".join(f" {value:11.6f}" for value in values) + "\n"

    grid = field.placement
    with path.open("w", encoding="ascii") as file:
        file.write(f"{title}\nLengths in bohr; values in the unit above, with z fastest\n")
        file.write(line(len(solute), grid.origin / BOHR))
        file.writelines(map(line, grid.shape, np.diag(grid.spacing) / BOHR))
        atoms = np.column_stack([solute.atomic_numbers, solute.positions / BOHR])
        file.writelines(map(line, solute.atomic_numbers.tolist(), atoms))
        size = grid.shape[2]
        row = "\n".join(" %12.5E" * min(6, size - start) for start in range(0, size, 6)) + "\n"
        rows = field.values.astype(np.float32).reshape(-1, size)
        file.writelines(row % tuple(values.tolist()) for values in rows)


_WRITERS = {".dx": _write_dx, ".mrc": _write_mrc, ".cube": _write_cube, ".cub": _write_cube}


def _write_xdmf(path: Path, fields: Sequence[Field], name: str) -> None:
    """The arrays go to NAME.xdmf.h5: NAME.h5 is often the result itself."""
    heavy, grid = path.with_name(f"{path.name}.h5"), fields[0].placement
    if ":" in heavy.name:
        raise InputError(f"XDMF cannot refer to a name with a colon: rename {path}")
    root, add = ElementTree.Element("Xdmf", Version="2.0"), ElementTree.SubElement
    mesh = add(add(root, "Domain"), "Grid", Name=name, GridType="Uniform")
    sizes = " ".join(map(str, grid.shape[::-1]))
    add(mesh, "Topology", TopologyType="3DRectMesh", Dimensions=sizes)
    with (
        replacing(path) as light,
        replacing(heavy) as partial,
        h5py.File(partial, "w", locking=False) as file,
    ):

        def store(parent: ElementTree.Element, key: str, values: np.ndarray) -> None:
            file[key] = np.ascontiguousarray(values, np.float32)
            layout = {"Dimensions": " ".join(map(str, values.shape)), "Precision": "4"}
            add(
                parent, "DataItem", layout, NumberType="Float", Format="HDF"
            ).text = f"{heavy.name}:/{key}"

        # Readers disagree on the order of an origin's components, but not on that of three axes.
        geometry = add(mesh, "Geometry", GeometryType="VXVYVZ")
        for axis, key in enumerate("xyz"):
            store(
                geometry, key, grid.origin[axis] + grid.spacing[axis] * np.arange(grid.shape[axis])
            )
        for field in fields:
            kind, key = (
                "Scalar" if field.values.ndim == 3 else "Vector",
                field.name.replace(" ", "-"),
            )
            attribute = add(mesh, "Attribute", Name=key, AttributeType=kind, Center="Node")
            add(attribute, "Information", Name="unit", Value=field.unit)
            store(attribute, key, field.values.T)
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(light, "utf-8", xml_declaration=True)


def map_format(path: str | Path) -> str:
    """A map's suffix, if it is one that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_WRITERS, *XDMF):
        raise InputError(f"cannot tell the format of {path}: end it in .dx, .mrc, .cube or .xdmf")
    return suffix


def write_map(path: str | Path, fields: Field | Sequence[Field], solute: Solute) -> None:
    """Write maps from `solvent_map`, as the suffix says. Only XDMF takes several, or a vector."""
    fields, suffix = [fields] if isinstance(fields, Field) else fields, map_format(path)
    first, name = fields[0], ascii_text(solute.name)
    if not np.array_equal(first.placement.axes, np.eye(3)):
        raise InputError("this field lies on a turned grid: make the map with solvent_map")
    if suffix in XDMF:
        _write_xdmf(Path(path), fields, name)
    elif len(fields) > 1 or first.values.ndim > 3:
        raise InputError(f"a {suffix} file holds one scalar field: choose one, or write .xdmf")
    else:
        title = f"parallel-moz: {first.name} ({first.unit}) about {name}"[:76]
        with replacing(path) as partial:
            _WRITERS[suffix](partial, first, title, solute)
