"""The characters that word processors, web pages and PDF files put in the place of plain ones."""

from __future__ import annotations

import re
import unicodedata

_INVISIBLE = (
    "\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
)
_SPACES = "\xa0\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
# The middle dot and the long dash are left out, since they may also be a decimal point and an empty cell.
_PLAIN = (
    dict.fromkeys(_INVISIBLE, "")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u00d7\u2217\u22c5", "*")
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | _FULL_WIDTH
)
_REPLACEABLE = re.compile(f"[{''.join(_PLAIN)}]")
_SPACE = re.compile(rf"((?<![\w.])[0-9]{{1,3}}(?:[\xa0\u2009\u202f][0-9]{{3}}(?![0-9]))+)|[{_SPACES}]")
_CURLY = "\u201c\u201d\u201e"
_QUOTED = re.compile(rf'"(?:[^"\\\n]|\\.)*"(?!\w)|["{_CURLY}]([^"{_CURLY}\n]*)["{_CURLY}]')
_ODD = re.compile(r"[^\t\n -~\u0391-\u03f5]")


def plain(text: str) -> str:
    """The text with plain signs, quotes and blanks, and without invisible characters.

    A non-breaking space that may separate thousands is kept, so that the reader of a table can refuse it.
    """
    if text.isascii():
        return text
    for character in set(_REPLACEABLE.findall(text)):
        text = text.replace(character, _PLAIN[character])
    if any(space in text for space in _SPACES):
        text = _SPACE.sub(lambda match: match[1] or " ", text)
    if any(quote in text for quote in _CURLY):
        text = _QUOTED.sub(lambda match: match[0] if match[1] is None else f'"{match[1]}"', text)
    return text


def odd_character(text: str) -> str:
    """A sentence that names the first character which no formula holds, or nothing if there is none."""
    if not (odd := _ODD.search(text)):
        return ""
    name = f"U+{ord(odd[0]):04X} {unicodedata.name(odd[0], '').lower()}".strip()
    return f" It holds the character {name}: retype it, or save the file as UTF-8."
