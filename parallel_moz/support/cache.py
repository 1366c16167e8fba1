"""The user's cache folder, and records that are kept in it between runs."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

FORMAT_VERSION = 1
T = TypeVar("T")


def cache_folder() -> Path:
    """MOZ_CACHE, or else parallel-moz in the user's cache. It need not exist."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("MOZ_CACHE") or os.path.join(home, "parallel-moz"))


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def cached(kind: str, key: dict[str, Any], compute: Callable[[], T]) -> T:
    """The value that is stored under `key`, or else compute(). Both must be plain JSON.

    A record is replaced in one step, so any number of jobs can share the folder. One that is
    missing, damaged or cannot be written only costs time.
    """
    head = {"format_version": FORMAT_VERSION, "key": key}
    path = cache_folder() / kind / f"{_digest(head)[:32]}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(path.read_bytes())
        if record["sha256"] == _digest([head, record["value"]]):
            return record["value"]
    value = compute()
    partial = path.with_suffix(f".{os.urandom(6).hex()}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(
                json.dumps(head | {"value": value, "sha256": _digest([head, value])})
            )
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    return value
