"""The files of a store, on a file system or behind a URL.

A write is atomic, and durable once it returns. Keys are paths inside the store, with forward slashes.
An operation that fails in a way that may pass is tried again, as long as the folder's patience lasts.
"""

from __future__ import annotations

import errno
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from gridgen.errors import InputError
from gridgen.files import PARTIAL
from gridgen.store.patience import Patient, StorageError, retried
from gridgen.store.spool import Spooled

Location = str | os.PathLike[str]

_REFUSALS = (PermissionError, FileNotFoundError, ValueError)
"""What remote storage raises for a wrong key, bucket or address, which waiting does not mend."""


class Folder(Protocol):
    location: str
    """An absolute path or a URL, from which ``open_folder`` gives this folder in any process."""
    patience: float
    """For how many seconds failing storage is tried again."""

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """The bytes in a range, fewer if the file is short, or None if there is no such file."""

    def write(self, key: str, parts: Sequence[Any]) -> None:
        """Replace a file with the concatenation of some buffers."""

    def write_all(self, files: Mapping[str, Sequence[Any]]) -> None:
        """Replace files in this order. Where possible, none is replaced until there was room for all."""

    def delete(self, key: str) -> None:
        """Remove a file, if it is there."""

    def sizes(self, prefix: str) -> dict[str, int]:
        """The size of each file directly under ``prefix``, by name."""

    def is_empty(self) -> bool:
        """Whether there is no file at this location, at any depth."""


def is_url(location: Location) -> bool:
    return "://" in os.fspath(location)


def open_folder(location: Location) -> Folder:
    text = os.fspath(location).removeprefix("file://")
    return RemoteFolder(text) if is_url(text) else LocalFolder(Path(text))


class LocalFolder(Patient):
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.location = str(self.path)

    @retried
    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        try:
            with open(self.path / key, "rb") as file:
                file.seek(start)
                return file.read(-1 if stop is None else stop - start)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, parts: Sequence[Any]) -> None:
        self.write_all({key: parts})

    def write_all(self, files: Mapping[str, Sequence[Any]]) -> None:
        drafts = {key: self.path / f"{key}.{uuid.uuid4().hex}{PARTIAL}" for key in files}
        try:
            for key, parts in files.items():
                self._write_synced(drafts[key], parts)
            for key, draft in drafts.items():
                self._rename(draft, key)
        except BaseException:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()
            raise

    @retried
    def delete(self, key: str) -> None:
        (self.path / key).unlink(missing_ok=True)

    @retried
    def sizes(self, prefix: str) -> dict[str, int]:
        found = {}
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.path / prefix) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):  # a draft may be renamed meanwhile
                    if entry.is_file():
                        found[entry.name] = entry.stat().st_size
        return found

    @retried
    def open_lock(self, key: str) -> BinaryIO:
        """A file to lock. It is created if need be."""
        make_directory((self.path / key).parent)
        return (self.path / key).open("ab")

    @retried
    def is_empty(self) -> bool:
        if self.path.exists() and not self.path.is_dir():
            return False
        return all(path.is_dir() and not path.is_symlink() for path in self.path.rglob("*"))

    @retried
    def _write_synced(self, path: Path, parts: Sequence[Any]) -> None:
        make_directory(path.parent)
        if isinstance(parts, Spooled) and parts.spool.finish(parts, path):
            return
        with open(path, "wb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())

    @retried
    def _rename(self, draft: Path, key: str) -> None:
        draft.replace(self.path / key)
        _sync_directory(draft.parent)


class RemoteFolder(Patient):
    """Anything that fsspec reaches. Credentials and end points come from its own configuration."""

    def __init__(self, url: str) -> None:
        import fsspec

        self.location = url.rstrip("/")
        try:
            self._files, self._root = fsspec.url_to_fs(self.location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            hint = " Install gridgen[s3]." * url.startswith("s3://")
            raise InputError(f"{url}: cannot open this kind of URL: {error}.{hint}") from error

    @retried
    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        with self._explained("read", key):
            try:
                return self._files.cat_file(f"{self._root}/{key}", start=start or None, end=stop)
            except FileNotFoundError:
                return None
            except OSError as error:
                if error.errno == errno.EINVAL and (start or stop):  # a range past the object's end
                    return b""
                raise

    @retried
    def write(self, key: str, parts: Sequence[Any]) -> None:
        with self._explained("write", key):
            self._files.pipe_file(f"{self._root}/{key}", b"".join(parts))

    def write_all(self, files: Mapping[str, Sequence[Any]]) -> None:
        for key, parts in files.items():
            self.write(key, parts)

    @retried
    def delete(self, key: str) -> None:
        with self._explained("delete", key), suppress(FileNotFoundError):
            self._files.rm_file(f"{self._root}/{key}")

    @retried
    def sizes(self, prefix: str) -> dict[str, int]:
        entries = []
        with self._explained("list", prefix), suppress(FileNotFoundError):
            entries = self._files.ls(f"{self._root}/{prefix}".rstrip("/"), detail=True)
        return {e["name"].rpartition("/")[2]: e["size"] for e in entries if e["type"] == "file"}

    @retried
    def is_empty(self) -> bool:
        with self._explained("list", ""):
            return not self._files.find(self._root)

    @contextmanager
    def _explained(self, action: str, key: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each storage library has exceptions of its own
            cause = str(error).rstrip(".") or type(error).__name__
            explained = StorageError(
                f"Cannot {action} {self.location}/{key}: {cause}. Check that the bucket exists, and the "
                "credentials and end point (S3: AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL)."
            )
            refused = isinstance(error, _REFUSALS) or "Credentials" in type(error).__name__
            explained.errno = None if refused else errno.EIO
            raise explained from error


def make_directory(path: Path) -> None:
    """Create a directory and its parents, durably."""
    if not path.is_dir():
        make_directory(path.parent)
        path.mkdir(exist_ok=True)
        _sync_directory(path.parent)


def _sync_directory(path: Path) -> None:
    with suppress(OSError):  # some network file systems cannot sync a directory, and need not
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
