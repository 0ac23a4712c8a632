"""The events of a Les Houches file, one at a time.

Generators copy their run cards into the header unescaped, in any encoding, so many files are not valid XML.
Text is therefore searched for the few tags that matter. Files in the HDF5 form are left to pylhe.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.text import text_blocks

_BLOCK = 2**20
_LONGEST_PIECE = 2**27
"""Characters of a header or an event. Any longer text is not searched further for its end."""
_FIELDS = 13

_OPENING = re.compile(r"<LesHouchesEvents\b", re.IGNORECASE)
_CLOSING = re.compile(r"</LesHouchesEvents\s*>", re.IGNORECASE)
_INIT_END = re.compile(r"</init\s*>", re.IGNORECASE)
_EVENT = re.compile(r"<event(?:\s[^>]*)?>", re.IGNORECASE)
_EVENT_END = re.compile(r"</event\s*>", re.IGNORECASE)
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_ID = r"""\s(?:[^>]*?\s)?{}\s*=\s*["']\s*([^"'>]*?)\s*["'][^>]*>"""
_DECLARED = re.compile(f"<weight{_ID.format('id')}|<weightinfo{_ID.format('name')}", re.IGNORECASE)
_NAMED = re.compile(f"<wgt{_ID.format('id')}([^<]*)", re.IGNORECASE)
_LISTED = re.compile(r"<weights(?:\s[^>]*)?>([^<]*)", re.IGNORECASE)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[+-]\d{3}$))")
"""Fortran writes 1.0D+02, and leaves out the letter before an exponent of three digits."""

_WHOLE_OUTPUT = "Give the generator's whole output, plain or compressed."


class Particle(NamedTuple):
    id: int
    status: int
    record: tuple[float, ...]
    """E, px, py, pz and the mass."""


class Event(NamedTuple):
    number: int
    """Its place in the file, from 1."""
    weight: float
    particles: list[Particle]
    named_weights: dict[str, float]


def is_les_houches(path: Path) -> bool:
    """Whether a file is named as a Les Houches file, or begins like one."""
    if {".lhe", ".lhef", ".lheh5"} & {suffix.lower() for suffix in path.suffixes}:
        return True
    with suppress(InputError):
        return path.is_file() and bool(_OPENING.search(next(text_blocks(path, _BLOCK), "")))
    return False


def events_in(path: Path, named_weights: bool) -> Iterator[Event]:
    """The events of a file. Their ``named_weights`` are read only if asked for."""
    with suppress(OSError), path.open("rb") as file:  # reading it as text says what is wrong
        if file.read(4) == b"\x89HDF":
            return _hdf5_events(path)
    return _text_events(path, named_weights)


def _hdf5_events(path: Path) -> Iterator[Event]:
    import pylhe

    try:
        for number, event in enumerate(pylhe.LHEFile.fromfile(path).events, 1):
            particles = [Particle(p.id, p.status, (p.e, p.px, p.py, p.pz, p.m)) for p in event.particles]
            yield Event(number, event.eventinfo.weight, particles, dict(event.weights))
    except (ValueError, LookupError, AttributeError, OSError) as error:
        raise InputError(f"{path}: not a complete Les Houches file ({error}). {_WHOLE_OUTPUT}") from None


def _text_events(path: Path, named_weights: bool) -> Iterator[Event]:
    pieces = _pieces(path)
    header = next(pieces)
    declared = list(dict.fromkeys(map("".join, _DECLARED.findall(header)))) if named_weights else None
    for number, text in enumerate(pieces, 1):
        try:
            yield _event(number, text, declared)
        except ValueError as error:
            raise InputError(f"{path}: event {number} {error}. Repair or remove it.") from None


def _without_comments(blocks: Iterator[str]) -> Iterator[str]:
    held = ""
    for block in blocks:
        text = _COMMENT.sub("", held + block)
        # A comment, or the tag that opens it, may go on in the next block.
        cut = opened if (opened := text.find("<!--")) >= 0 else max(0, len(text) - len("<!-"))
        held = text[cut:]
        yield text[:cut]
    yield held


def _pieces(path: Path) -> Iterator[str]:
    """The header, and then the text between the tags of each event."""
    text, number = "", 0
    for block in _without_comments(text_blocks(path, _BLOCK)):
        text += block
        if not number and (end := _INIT_END.search(text)) and _OPENING.search(text, 0, end.start()):
            yield text[: end.start()]
            text, number = text[end.end() :], 1
        *whole, text = _EVENT_END.split(text) if number else [text]
        for piece in whole:
            before, *events = _EVENT.split(piece)
            if _CLOSING.search(before) or _OPENING.search(piece):
                raise InputError(
                    f"{path}: another file begins after event {number - 1}. Give joined files one header "
                    "and one closing tag, or add each further file with 'gridgen extend --points'."
                )
            if len(events) != 1:
                raise InputError(f"{path}: event {number} lacks <event> or </event>. Repair or remove it.")
            yield events[0]
            number += 1
        if len(text) > _LONGEST_PIECE:
            break
    if number and _CLOSING.search(text) and not _EVENT.search(text):
        return
    if number:
        cause = f"at event {number} (it ends without </LesHouchesEvents>, or inside the event)"
    else:
        lacking = "<init> block" if _OPENING.search(text) else "<LesHouchesEvents> tag"
        cause = f"before the first event ({f'it has no {lacking}' if text.strip() else 'it is empty'})"
    raise InputError(f"{path}: not a complete Les Houches file {cause}. {_WHOLE_OUTPUT}")


def _event(number: int, text: str, declared: Sequence[str] | None) -> Event:
    """``declared`` names the weights that an event lists without names. With None, none are read."""
    rows = [row for line in text.partition("<")[0].splitlines() if (row := line.split()) and row[0][0] != "#"]
    if not rows or len(rows[0]) < 6:
        raise ValueError("does not begin with a line of six numbers")
    count, _, weight = _numbers(rows[0][:3])
    # The standard allows any text after the particles, so only what looks like one counts there.
    listed = [row for place, row in enumerate(rows[1:]) if place < count or _is_particle(row)]
    if len(listed) != count:
        raise ValueError(f"announces {count:g} particles and lists {len(listed)}")
    return Event(
        number, weight, list(map(_particle, listed)), {} if declared is None else _named(text, declared)
    )


def _is_particle(row: Sequence[str]) -> bool:
    return len(row) == _FIELDS and row[0].lstrip("+-").isdecimal()


def _particle(row: Sequence[str]) -> Particle:
    if len(row) < _FIELDS:
        raise ValueError(
            f"has a particle with {len(row)} numbers instead of {_FIELDS}: {' '.join(row)[:80]!r}"
        )
    pdg, status, x, y, z, energy, mass = _numbers([*row[:2], *row[6:11]])
    if not (pdg.is_integer() and status.is_integer()):
        raise ValueError(f"has a particle whose id and status are not whole numbers: {' '.join(row[:2])!r}")
    return Particle(int(pdg), int(status), (energy, x, y, z, mass))


def _named(text: str, declared: Sequence[str]) -> dict[str, float]:
    """The weights of <rwgt>, which carry their ids, or else those of <weights>, in the header's order."""
    pairs = _NAMED.findall(text)
    if not pairs and (listed := " ".join(_LISTED.findall(text)).split()):
        if len(listed) != len(declared):
            raise ValueError(f"lists {len(listed)} <weights>, and the header names {len(declared)}")
        pairs = list(zip(declared, listed, strict=True))
    weights: dict[str, float] = {}
    for (name, _), value in zip(pairs, _numbers([word for _, word in pairs]), strict=True):
        if name in weights and repr(weights[name]) != repr(value):
            raise ValueError(f"has two different weights with the id {name!r}")
        weights[name] = value
    return weights


def _numbers(words: Sequence[str]) -> list[float]:
    try:
        return list(map(float, words))
    except ValueError:
        return list(map(_unusual_number, words))


def _unusual_number(word: str) -> float:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word.strip().replace("\N{MINUS SIGN}", "-"), count=1))
    except ValueError:
        raise ValueError(f"has {word.strip()[:40]!r} where a number such as 1.5e+02 belongs") from None
