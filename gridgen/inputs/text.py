"""Text files as people save them: any byte-order mark or line ending, compressed or not."""

from __future__ import annotations

import bz2
import codecs
import gzip
import json
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gridgen.errors import InputError
from gridgen.inputs.typography import plain

MAX_FILE_BYTES = 1 << 29
"""The most that a text file may hold, after decompression."""

_BLOCK = 1 << 22
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LINE_ENDS = ("\r\n", "\r", "\x85", "\u2028", "\u2029")
_SAVE_AS_TEXT = "Save its content as plain text, or a table as CSV."
_OTHER_FORMATS = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": f"a spreadsheet, a document or an archive. {_SAVE_AS_TEXT}",
    rb"%PDF-": f"a PDF file. {_SAVE_AS_TEXT}",
    rb"\{\\rtf": f"rich text (RTF). {_SAVE_AS_TEXT}",
    rb"\s*(?i:<!doctype html|<html)": "a web page. Download the raw file that it shows.",
    rb"version \S+git-lfs": "a Git LFS pointer. Fetch the file itself with 'git lfs pull'.",
    rb"\(\* Content-type: application/\S*mathematica|\(\*This is a [\w ]+ binary dump": (
        "a Mathematica notebook or dump. Write the expressions to a .m file with Put or Save."
    ),
}
_OPENING_FENCE = re.compile(r"\s*```\w*\n")
_JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*[\[{])')


def read_text(path: Path | str, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, with ``\\n`` line ends. gzip, xz and bzip2 are recognised by content."""
    path = Path(path)
    try:
        data = _read_bytes(path, limit)
    except FileNotFoundError:
        raise InputError(
            f"{path}: no such file. Check the name; a path inside a file is relative to that file."
        ) from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except PermissionError:
        raise InputError(f"{path}: permission to read is denied. Check the file's mode.") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({error}). If it is damaged, copy it again.") from None
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, data):
            raise InputError(f"{path}: this is {what}")
    text = _as_typed(_decode(data, path))
    if _is_json(text):
        raise InputError(f"{path}: this is JSON, which gridgen does not read. Save a table as CSV.")
    return text


def read_plain(path: Path | str) -> str:
    """The text of a file of numbers and formulas, with plain signs, quotes and blanks."""
    return plain(read_text(path))


def _as_typed(text: str) -> str:
    """Without the marks that editors and copying add. Every line keeps its number."""
    for end in _LINE_ENDS:
        text = text.replace(end, "\n")
    text = text.replace("\ufeff", "").replace("\f", " ").removesuffix("\x1a")
    if (fence := _OPENING_FENCE.match(text)) and text.rstrip().endswith("\n```"):
        return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text


def _is_json(text: str) -> bool:
    try:
        return bool(_JSON_START.match(text) and json.loads(text))
    except (ValueError, RecursionError):
        return False


def _read_bytes(path: Path, limit: int) -> bytearray:
    data = bytearray()
    with path.open("rb") as raw, _decompressed(raw) as stream:
        while block := stream.read(_BLOCK):
            data += block
            if len(data) > limit:
                raise InputError(
                    f"{path}: holds more than {limit:,} bytes of text, the limit. "
                    "Check that it is the file you meant."
                )
    return data


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:256]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if 4 * head[offset::2].count(0) > len(head):
            return encoding
    return "utf-8"


def _decode(data: bytearray, path: Path) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not valid {encoding} text. Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    return text


def text_blocks(path: Path, size: int) -> Iterator[str]:
    """A file of any length, about ``size`` bytes at a time. What cannot be decoded becomes U+FFFD."""
    try:
        with path.open("rb") as raw, _decompressed(raw) as stream:
            block = stream.read(size)
            decoder = codecs.getincrementaldecoder(_encoding(bytearray(block)))("replace")
            while block:
                yield decoder.decode(block)
                block = stream.read(size)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({cause}). Check the path, and copy the file again if it is damaged."
        ) from None


def _decompressed(raw: Any) -> Any:
    head = raw.peek(10)
    return next((opener(raw) for magic, opener in _OPENERS.items() if head.startswith(magic)), raw)
