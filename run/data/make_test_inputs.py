"""Rebuild the solvated systems in tests/data/amber: make_test_inputs.py AMBERHOME

Each is a capped aspartate with two Na+ and one Cl-, as tleap writes it. cpptraj then moves the
first across the faces of its truncated octahedron and wraps it atom by atom, in three frames.
"""

from __future__ import annotations

import argparse
import gzip
import tempfile
from pathlib import Path

from make_examples import amber, leap

DATA = Path(__file__).resolve().parents[2] / "tests" / "data" / "amber"
BUILD = """{water}
solute = sequence {{ ACE ASP NME }}
solvateOct solute {box} 3.0
addIons solute Na+ 2 Cl- 1"""
WATERS = {"tip3p": ("", "TIP3PBOX"), "opc": ("source leaprc.water.opc", "OPCBOX")}
WRAP = """parm tip3p.prmtop
trajin tip3p.inpcrd
translate x {shift} y 8 z -7
image byatom
trajout frame{shift}.rst7
"""
JOIN = "parm tip3p.prmtop\n{frames}trajout wrapped.nc\n"
SHIFTS = (3, 9, 15)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("amberhome", type=Path)
    home = parser.parse_args().amberhome.resolve()
    DATA.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, (water, box) in WATERS.items():
            leap(home, folder, BUILD.format(water=water, box=box), folder / name)
        frames = "".join(f"trajin frame{shift}.rst7\n" for shift in SHIFTS)
        for script in [*(WRAP.format(shift=shift) for shift in SHIFTS), JOIN.format(frames=frames)]:
            (folder / "cpptraj.in").write_text(script)
            amber(home, folder, "cpptraj", "-i", "cpptraj.in")
        for name in (f"{water}.{end}" for water in WATERS for end in ("prmtop", "inpcrd")):
            (DATA / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes(), mtime=0))
        (DATA / "wrapped.nc").write_bytes((folder / "wrapped.nc").read_bytes())


if __name__ == "__main__":
    main()
