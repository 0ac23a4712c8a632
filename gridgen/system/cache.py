"""The user's cache: whatever is slow to make and can be made again."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path


def cache_root() -> Path:
    """$GRIDGEN_CACHE, or gridgen's folder in the user's cache. It is safe to delete."""
    if chosen := os.environ.get("GRIDGEN_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path(os.path.expanduser("~")) / ".cache") / "gridgen"


@cache
def source_digest(*packages: str) -> str:
    """A hash of the code in some of gridgen's packages, for the key of what that code makes."""
    digest = hashlib.sha256()
    for package in packages:
        for source in sorted((Path(__file__).parents[1] / package).glob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def cached(kind: str, key: str, make: Callable[[], bytes]) -> bytes:
    """What ``make`` gives for this key. An entry that is damaged or cannot be written is made again."""
    path = cache_root() / kind / hashlib.sha256(key.encode()).hexdigest()[:32]
    with suppress(OSError):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            return content[32:]
    content = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder) / "entry"
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
    return content
