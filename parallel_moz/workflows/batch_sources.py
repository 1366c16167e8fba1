"""The solutes of a batch, by id: from a folder, a list of files, or a file of many molecules."""

from __future__ import annotations

import logging
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from parallel_moz.readers import formats
from parallel_moz.readers.load import EXAMPLES, find_solutes
from parallel_moz.readers.molecule_files import KINDS, Record, read_records, table_records
from parallel_moz.readers.registry import FORMATS
from parallel_moz.support.errors import InputError
from parallel_moz.support.text import COMPRESSED_SUFFIXES, csv_text, read_text

Files = tuple[Path, Path | None]
#: The first two arguments of `load_solute`.
Entry = tuple[Path | Record, Path | None]
_IF_SMILES = "if it holds SMILES, head their column SMILES, or end the file's name in .smi"
_log = logging.getLogger(__name__)


def _stem(path: Path) -> str:
    bare = path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
    return csv_text(bare.stem.removeprefix("example:"))


def _listed(path: Path) -> list[Files]:
    """A line is TOPOLOGY [COORDINATES], relative to the list or else to the working folder."""

    def locate(name: str) -> Path:
        beside = path.parent / name
        as_given = name.startswith("example:") or (Path(name).exists() and not beside.exists())
        return Path(name) if as_given else beside

    pairs = []
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), start=1):
        try:
            words = re.split(r"\s*[,;\t]\s*", line) if re.search("[,;\t]", line) else None
            words = [word.strip('"') for word in words] if words else shlex.split(line, True)
        except ValueError:
            words = [line]
        words = [line] if line and locate(line).is_file() else [word for word in words if word]
        if not words or line.startswith("#"):
            continue
        if len(words) > 2:
            raise InputError(
                f"{path}, line {number}: expected TOPOLOGY [COORDINATES], "
                f"with quotes around a name that has spaces; {_IF_SMILES}"
            )
        pairs.append((locate(words[0]), locate(words[1]) if words[1:] else None))
    return pairs


def _files_by_id(pairs: Sequence[Files]) -> dict[str, Entry]:
    """The id is the topology's stem, or else the coordinates'."""
    uses = Counter(_stem(topology) for topology, _ in pairs)
    inputs: dict[str, Entry] = {}
    for topology, coordinates in pairs:
        name = _stem(coordinates if coordinates and uses[_stem(topology)] > 1 else topology)
        if name in inputs:
            raise InputError(f"{inputs[name][0]} and {topology} would share the id {name}")
        inputs[name] = (topology, coordinates)
    return inputs


def _named(records: Sequence[Record], path: Path) -> list[Record]:
    """A molecule with no name takes the file's, with its number in the file."""
    stem = formats.plain_name(path).stem
    return [
        replace(record, name=record.name or stem + f"-{number}" * (len(records) > 1))
        for number, record in enumerate(records, start=1)
    ]


def _records_by_id(records: Sequence[Record]) -> dict[str, Entry]:
    """A name that comes again, as those of docked poses do, gets #2, #3 and so on."""
    given, uses = {csv_text(record.name) for record in records}, Counter[str]()
    inputs: dict[str, Entry] = {}
    for record in records:
        name = first = csv_text(record.name)
        while name in inputs or (name != first and name in given):
            uses[first] += 1
            name = f"{first}#{uses[first] + 1}"
        inputs[name] = (replace(record, name=name), None)
    if uses:
        _log.warning("note: repeated ids, such as %s, get #2, #3 and so on", next(iter(uses)))
    return inputs


def _in_folder(folder: Path, id_column: str | None) -> list[Record]:
    """A file of one molecule gives it the file's name, as its title is often a program's."""
    records: list[Record] = []
    for path in sorted(folder.iterdir()):
        kind = formats.format_by_name(path)
        if kind in KINDS and path.is_file() and not path.name.startswith("."):
            try:
                found = read_records(path, kind, id_column=id_column)
            except InputError as error:
                found = [Record(kind, "", "", str(path), fault=str(error))]
            is_alone = len(found) == 1 and kind != "smi" and not id_column
            records += _named([replace(found[0], name="")] if is_alone else found, path)
    return records


def molecules_in(
    source: Path, smiles_column: str | None = None, id_column: str | None = None
) -> dict[str, Entry]:
    """Those of a file or a folder, by id. There are none in a list of files."""
    if source.is_dir():
        return _records_by_id(_in_folder(source, id_column))
    if str(source).startswith("example:"):
        source = EXAMPLES / str(source).removeprefix("example:")
    kind, start = formats.format_by_name(source), formats.first_text(source)
    for one in ("sdf", "mol2"):
        kind = one if re.search(FORMATS[one].sign or "", start) else kind
    if kind in KINDS:
        records = read_records(source, kind, smiles_column, id_column)
    else:
        records = table_records(source, smiles_column, id_column) or []
    return _records_by_id(_named(records, source))


def batch_inputs(
    source: Path, smiles_column: str | None = None, id_column: str | None = None
) -> dict[str, Entry]:
    """The solutes by id. A folder's molecule files count only if it has no topologies."""
    pairs = find_solutes(source) if source.is_dir() else []
    if not pairs and (molecules := molecules_in(source, smiles_column, id_column)):
        return molecules
    if smiles_column or id_column:
        raise InputError(f"{source} holds no molecules, so it has no column of SMILES or of ids")
    pairs = pairs if source.is_dir() else _listed(source)
    if not pairs:
        raise InputError(f"{source} names no solutes")
    if not any(top.suffix or str(top).startswith("example:") or top.exists() for top, _ in pairs):
        raise InputError(f"{source} names no file that exists: {_IF_SMILES}")
    return _files_by_id(list(dict.fromkeys(pairs)))
