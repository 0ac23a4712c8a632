"""Writing a file whole or not at all."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridgen.errors import GridgenError

PARTIAL = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which becomes ``path`` once it is complete and on the disk."""
    draft = Path(f"{path}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise GridgenError(f"{path}: cannot write the file ({error}). Make room, or name another.") from error
    finally:
        draft.unlink(missing_ok=True)
