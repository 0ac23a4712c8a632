"""Text from FORM or Mathematica as a list of words, and its division into statements.

A word is a plain string, and its place is only looked for when an error names it. That is what makes
megabytes quick to read. A name with a round bracket directly after it is one word.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from gridgen.errors import InputError
from gridgen.system.expressions.lexer import FORTRAN_EXPONENT, Source, Token, literal, tokens

END = ""
"""The word after the last."""
OPERATORS = frozenset(["+", "-", "*", "/", "^", ",", ";", "=", "+=", ")", "]", "}", END])

_LETTER = r"(?:[A-Za-z_$\u0391-\u03f5]|\\\[[A-Za-z]+\])"
_NAME = rf"{_LETTER}(?:[A-Za-z0-9_$\u0391-\u03f5]++|\\\[[A-Za-z]+\])*+"
_DECIMAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)"
_WORD = re.compile(
    r"\*\*|[-:]>|[:+=]=|[-+*/^,;=()\[\]{}]"
    rf"|{_DECIMAL}(?:``?(?:(?<=``)-)?{_DECIMAL}?)?(?:(?:\*\^|[eEdD])[-+]?[0-9]++)?(?:[ij](?![\w\[]))?"
    rf"|(?:Global`|System`)?{_NAME}(?:\.{_NAME}|\?)?\(?"
    r'|"[^"\n]*"|\S'
)
_SPELLINGS = {"**": "^", ":=": "=", "->": "=", ":>": "=", "\u2192": "=", "\\[Rule]": "="}
_COMMENT = re.compile(r"\(\*|^\*|^#(?!\S)", re.MULTILINE)
_COMMENT_MARK = re.compile(r"\(\*|\*\)")
_FORTRAN_NUMBER = re.compile(rf"(?<![\w.]){FORTRAN_EXPONENT.pattern}")
_KEYWORDS = ("l", "local", "g", "global", "id")
"""FORM's words before a definition."""
_SHORT = 18
"""An integer of so many digits is read without the lexer."""


def is_name(word: str) -> bool:
    return word[:1].isalpha() or word.startswith(("_", "$"))


def is_number(word: str) -> bool:
    return word[:1] in tuple("0123456789") or (word.startswith(".") and len(word) > 1)


class Words:
    """The words of a file, or of an expression in a TOML file."""

    def __init__(self, text: str, where: str, is_file: bool = False) -> None:
        self.where, self.is_file = where, is_file
        self._source = Source(text, where)
        self._source.text = self._without_comments()
        for found in _FORTRAN_NUMBER.finditer(self._source.text) if "." in text else ():
            self._source.refuse_fortran_exponent(found.start())
        self.words: list[str] = _WORD.findall(self._source.text)
        if other := {word: plain for word in set(self.words) if (plain := _plain(word)) != word}:
            self.words = [other.get(word, word) for word in self.words]
        self.words.append(END)

    def error(self, index: int, cause: str) -> InputError:
        if not self.is_file and "\n" not in self._source.text:
            offset = self._offset(index)
            return InputError(f"{self.where}: column {offset + 1}: {self._source.explained(offset, cause)}")
        return self._source.error(self._offset(index), cause)

    def unexpected(self, index: int, wanted: str, at_end: bool = False) -> InputError:
        word = self.words[index]
        found = "the end of the expression" if word == END or (at_end and word != ";") else repr(word[:30])
        return self.error(index, f"expected {wanted}, but found {found}. Check the expression.")

    def number(self, index: int) -> Fraction:
        """The value of a number, without the letter that makes it imaginary."""
        word = self.words[index].rstrip("ij")
        if word.isdecimal() and len(word) <= _SHORT:
            return Fraction(int(word))
        try:
            return literal(Token("number", word, 0, 0), self._source).value
        except InputError:
            return literal(Token("number", word, self._offset(index), 0), self._source).value

    def closer(self, begin: int) -> int:
        """Where the bracket closes whose contents start at ``begin``, or else the end."""
        depth, words = 1, self.words
        for index in range(begin, len(words)):
            depth += words[index].endswith(("(", "[")) - (words[index] in (")", "]"))
            if not depth:
                return index
        return len(words) - 1

    def _offset(self, index: int) -> int:
        found = next(islice(_WORD.finditer(self._source.text), index, None), None)
        return found.start() if found else len(self._source.text.rstrip())

    def _without_comments(self) -> str:
        """Blanks replace them, so that all else keeps its place."""
        text, parts, done, between = self._source.text, [], 0, True
        while found := _COMMENT.search(text, done):
            parts.append(code := text[done : found.start()])
            between = code.rstrip().endswith(";") or (between and not code.strip())
            if found[0] == "*" and not self.is_file:
                parts.append(found[0])
                done = found.end()
                continue
            if found[0] == "*" and not between:
                raise self._source.error(
                    found.start(),
                    "a line within a statement starts with '*', which may be a product or FORM's comment. "
                    "Indent a product, or remove the comment. A title above it needs a '*' too.",
                )
            done = self._comment_end(found.start()) if found[0] == "(*" else _line_end(text, found.start())
            parts.append(" " * (done - found.start()))
        return "".join([*parts, text[done:]])

    def _comment_end(self, start: int) -> int:
        depth = 0
        for mark in _COMMENT_MARK.finditer(self._source.text, start):
            depth += 1 if mark[0] == "(*" else -1
            if not depth:
                return mark.end()
        raise self._source.error(start, "this comment is never closed. End it with '*)'.")


def _line_end(text: str, start: int) -> int:
    return end if (end := text.find("\n", start)) >= 0 else len(text)


def _plain(word: str) -> str:
    """The usual spelling of an operator or a name."""
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    name = word.removesuffix("(")
    if not name.replace("$", "_").isidentifier() or not name.isascii():
        is_escaped = re.fullmatch(rf"(?:Global`|System`)?{_NAME}", name)
        return next(tokens(Source(name, name))).text + word[len(name) :] if is_escaped else word
    return word


@dataclass(frozen=True, slots=True, eq=False)
class Statement:
    """An expression, which is the words from ``begin`` up to ``end``."""

    text: Words
    begin: int
    end: int
    name: str = ""
    """Such as ``a``, ``w[1]``, or ``den[]`` for a function."""
    parameters: tuple[str, ...] = ()
    adds: bool = False
    """Whether it adds to what the name stood for."""


def whole(text: Words) -> Statement:
    """A text that is one expression."""
    words = text.words
    if "=" in words and text.is_file:
        raise text.error(words.index("="), "this file holds statements. List it under 'definitions' instead.")
    return Statement(text, 0, len(words) - 1 - (words[-2:-1] == [";"]))


def indexed(head: str, words: list[str]) -> str:
    """The name of one entry of a function or an array."""
    return f"{head}[{''.join(words)}]"


def defined(words: list[str], end: int) -> tuple[int, str, tuple[str, ...]] | None:
    """Where the left side before ``end`` begins, the name that it defines, and its parameters."""
    last = words[end - 1] if end else END
    if last not in (")", "]"):
        return (end - 1, last, ()) if is_name(last) and not last.endswith("(") else None
    depth, opener = 1, end - 1
    while depth and (opener := opener - 1) >= 0:
        depth += (words[opener] in (")", "]")) - words[opener].endswith(("(", "["))
    if depth or words[opener] == "(":
        return None
    begin = opener - (words[opener] == "[" and opener > 0 and is_name(words[opener - 1]))
    head, inside = words[begin].rstrip("(["), words[opener + 1 : end - 1]
    if (
        inside
        and set(inside[1::2]) <= {","}
        and all(is_name(w) and w.endswith(("_", "?")) for w in inside[::2])
    ):
        return begin, indexed(head, []), tuple(word[:-1] for word in inside[::2])
    return begin, indexed(head, inside), ()


def statements(text: Words) -> Iterator[Statement]:
    """Each runs up to the next left side, so a semicolon, a comma and a new line all serve to end one."""
    words, sides = text.words, []
    for sign in (i for i, word in enumerate(words) if word in ("=", "+=")):
        if not (side := defined(words, sign)):
            raise text.error(sign, "expected a name before this. Write statements as 'name = expression;'.")
        begin = side[0]
        if begin and words[begin - 1].lower() in _KEYWORDS and (begin == 1 or words[begin - 2] == ";"):
            begin -= 1
        sides.append((begin, sign, *side[1:]))
    if not sides or set(words[: sides[0][0]]) - {"{"}:
        raise text.error(
            0,
            "expected a statement such as 'name = expression;'. A title or a comment needs '*' in the first "
            "column, or (* and *). Let FORM write the file with #write, "
            'and give a bare expression as name = { file = "..." } under [abbreviations].',
        )
    if words[-2] not in (";", "}") and any(word == ";" or word[1:].endswith("(") for word in set(words)):
        raise text.error(len(words) - 1, "the file ends without ';'. Add one, unless the file was cut short.")
    previous = "_"
    for (_, sign, name, parameters), end in zip(
        sides, [*(s[0] for s in sides[1:]), len(words) - 1], strict=True
    ):
        is_list = words[sign + 1] == "{" and end == sign + 2
        while end > sign + 1 and words[end - 1] in (";", ",", "{", "}"):
            end -= 1
        # FORM continues a long statement as _ += ...
        previous = name = previous if name == "_" else name
        if not is_list:
            yield Statement(text, sign + 1, end, name, parameters, adds=words[sign] == "+=")
