"""Programs written against release 0.1.0 keep working.

data/released_names.json lists that release's modules, their public names, and the arguments of each
function, class and method. Arguments after a * are given by keyword only.
"""

import inspect
import json
import pickle
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest
from support import ROOT

RELEASED = json.loads((ROOT / "tests/data/released_names.json").read_text())


@pytest.mark.parametrize("path", RELEASED)
def test_a_module_has_its_names_and_they_take_their_arguments(path):
    module = import_module(path)
    for name, arguments in RELEASED[path].items():
        found = reduce(getattr, name.split("."), module)
        if arguments is None:
            continue
        signature = inspect.signature(found)
        placed, _, named = (part.split() for part in arguments.partition("*"))
        placed = ["self"] * ("self" in signature.parameters) + placed
        assert list(signature.parameters)[: len(placed)] == placed, name
        signature.bind(*placed, **dict.fromkeys(named))


def test_an_old_path_is_the_new_module():
    assert import_module("parallel_moz.space.team") is import_module("parallel_moz.parallel.team")
    assert import_module("parallel_moz.space.team").__spec__.name == "parallel_moz.parallel.team"


def test_a_class_pickled_under_its_old_path_loads():
    from parallel_moz import Settings

    assert pickle.loads(b"cparallel_moz.settings\nSettings\n.") is Settings


def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("parallel_moz.space.nothing")
    with pytest.raises(ImportError):
        from parallel_moz.solvent.storage import nothing  # noqa: F401


def test_a_released_script_runs_in_a_fresh_interpreter():
    script = """
import parallel_moz.solute.readers.formats
from parallel_moz import signals
from parallel_moz.errors import InputError
from parallel_moz.solute.load import load_solute
from parallel_moz.solvation import solvate
from parallel_moz.solvent.storage import load_solvent
from parallel_moz.space import grid

assert parallel_moz.solute.readers.formats.format_of and parallel_moz.units.COULOMB
assert InputError is parallel_moz.InputError and grid.Grid is parallel_moz.space.grid.Grid
print(solvate(load_solute("example:methane"), load_solvent("tip3p"), spacing=0.8).free_energy)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 1 < float(done.stdout) < 4
