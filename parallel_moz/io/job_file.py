"""Job files: TOML, read with patience for what people type. docs/formats.md gives the layout."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from parallel_moz.support.errors import InputError
from parallel_moz.support.text import read_text

FORMAT_VERSION = 1
_MOST_CHARACTERS = 100_000
_COMMA_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ENTRY = re.compile(r"\s*([\w -]+?)\s*=\s*(.*?)[\s;,]*(#[^\"']*)?")


def plain_key(key: str) -> str:
    """One spelling of --Max-Evaluations, max evaluations and max_evaluations."""
    return re.sub(r"[- ]", "_", key.strip().lstrip("-").lower())


def _mended_value(text: str) -> str:
    """TOML for a value that is not TOML as it stands. Raises ValueError if it is ambiguous."""
    if _MAYBE_THOUSANDS.fullmatch(text):
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"{text} is ambiguous: write {decimal} or {whole}")
    if _COMMA_NUMBER.fullmatch(text):
        return text.replace(",", ".")
    if re.search(r";\s*[\w-]+\s*=", text):
        raise ValueError("put each key on a line of its own, with no semicolon")
    if listed := re.fullmatch(r"\[(.*;.*)\]", text):
        return f"[{', '.join(_mended_value(item.strip()) for item in listed[1].split(';'))}]"
    if text.lower() in ("true", "false"):
        return text.lower()
    if re.fullmatch(r"[\w.:/~+-]+", text):
        return json.dumps(text, ensure_ascii=False)  # a number in quotes serves as a number
    if re.fullmatch(r'"[^"]*\\[^"]*"', text):
        raise ValueError("write a path with / in place of \\, or in 'single quotes'")
    return text


def _mended_line(line: str, is_first: bool, keys: Collection[str]) -> str:
    if entry := _ENTRY.fullmatch(line):
        return f"{plain_key(entry[1])} = {_mended_value(entry[2])}"
    words = re.findall(r"[\w-]+", line)
    is_title = is_first and "=" not in line and not (words and plain_key(words[0]) in keys)
    return "" if is_title or not line.strip(" \t\xa0;,") else line


def _parse(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """Valid TOML is taken as it is. A line at which TOML stops is mended, if that is safe."""
    text = read_text(path)
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"{path} is too long for a job file: is it a topology?")
    typed = text.split("\n")
    lines = list(typed)
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            place = re.search(r"\(at line (\d+)", str(error))
            if not place or int(place[1]) > len(lines):
                raise InputError(f"{path}: a quote or a bracket is not closed") from error
            index = int(place[1]) - 1
            fault = "it is given twice" if "overwrite" in str(error) else "write key = value"
        is_first = all(line.strip()[:1] in ("", "#") for line in typed[:index])
        try:
            mended = _mended_line(typed[index], is_first, keys)
        except ValueError as error:
            mended, fault = lines[index], str(error)
        if mended == lines[index]:
            raise InputError(f"{path}, line {index + 1}, {typed[index].strip()[:60]!r}: {fault}")
        lines[index] = mended


def read_job(path: str | Path, keys: Collection[str]) -> dict[str, Any]:
    """A job's values by their plain keys. Tables only group them; `keys` tells a title apart."""
    job: dict[str, Any] = {}
    for name, entry in _parse(Path(path), keys).items():
        for key, value in entry.items() if isinstance(entry, dict) else [(name, entry)]:
            if plain_key(key) in job:
                raise InputError(f"{path}: {key} is given twice")
            job[plain_key(key)] = value
    version = job.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}: "
            "upgrade parallel-moz"
        )
    return job


def format_job(job: Mapping[str, Any]) -> str:
    """The text of a job file. JSON's strings, numbers and lists are TOML's too."""
    entries = {"format_version": FORMAT_VERSION, **job}
    return "\n".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in entries.items()
        if value is not None
    )
