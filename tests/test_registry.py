"""A format that is registered once is read wherever a solute is."""

import json

import numpy as np
import pytest
from input_checks import assert_same, refused
from input_files import written
from support import EXAMPLES

from parallel_moz import InputError, load_frames, load_solute
from parallel_moz.readers.load import find_solutes
from parallel_moz.readers.registry import FORMATS, Format, register_format
from parallel_moz.readers.topology import Frame, Frames, Topology


def read_array(request):
    return Frames.of(*map(Frame, np.load(request.path)))


def read_sites(request):
    columns = map(np.array, json.loads(request.path.read_text())["sites"])
    return Topology(*columns, np.zeros(9, int), np.array(["MOL"]), np.empty((0, 2), int))


@pytest.fixture(autouse=True)
def formats():
    register_format(Format("npy", (".npy",), magic=rb"\x93NUMPY", frames=read_array))
    register_format(
        Format("sites", (".json",), sign=r'\A\{"sites"', topology=read_sites, companions=(".npy",))
    )
    yield
    del FORMATS["npy"], FORMATS["sites"]


def test_new_formats_are_recognised_paired_listed_and_checked(ethanol, tmp_path):
    keys = ("names", "atomic_numbers", "charges", "sigma", "epsilon")
    sites = [np.array(getattr(ethanol, key)).tolist() for key in keys]
    top, path = written(tmp_path / "a.json", json.dumps({"sites": sites})), tmp_path / "a.npy"
    np.save(path, [ethanol.positions, ethanol.positions[::-1]])
    assert_same(load_solute(top, frames=1), ethanol)
    assert len(list(load_frames(path, top))) == 2
    assert find_solutes(tmp_path) == [(top, path)]
    refused("only coordinates", path)
    refused("another order", EXAMPLES / "ethanol.prmtop", path.rename(tmp_path / "b"), frames=2)
    refused("cannot be read as a topology in sites format", written(top, '{"sites": ['))


def test_a_format_needs_one_reader_and_plain_suffixes():
    for bad in (Format("none"), Format("upper", ("NPY",), frames=read_array)):
        with pytest.raises(InputError, match=bad.name):
            register_format(bad)
    assert "upper" not in FORMATS


def test_a_frame_unpacks_as_three_and_keeps_its_details():
    frame = Frame(np.zeros((1, 3)), elements=["C"])._replace(names=["C1"])
    _, cell, names = frame
    assert (cell, names, frame.elements) == (None, ["C1"], ["C"])
