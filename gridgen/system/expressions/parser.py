r"""A parser for infix and Mathematica syntax. It builds a tree and evaluates nothing.

From the loosest binding to the tightest: ``=``, ``//``, ``/.``, ``->``, ``==``, ``+ -``, ``* /`` and a
blank, a sign, ``^``, ``f[x]``. An association is a list, and ``"a"`` is ``String(a)``.
``\[Name]`` is the symbol ``Name``; ``2i`` is ``2*I`` and ``(1,2)`` is ``1 + 2*I``.
``f[a][b]`` is ``Apply(f[a], b)``. The sign of a literal is part of its value.
"""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.system.expressions.lexer import MAX_EXPONENT, Source, Token, literal, tokens, unboxed
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol

MAX_NESTING = 100
"""Levels of brackets, powers and rules inside one another."""

ZERO = Number(Fraction(0))
"""Every literal 0 is this object, so a reader of a dense matrix can skip it by identity."""
MINUS_ONE = Number(Fraction(-1))

_FIRST_DERIVATIVE = Call("Derivative", (Number(Fraction(1)),))
_FUNCTIONS = frozenset(
    {"sqrt", "log", "ln", "exp", "polylog", "abs", "arctan", "atan", "sin", "cos", "tan"}
    | {"sinh", "cosh", "tanh"}
)
"""Names, in any letter case, that take round brackets. Any other name before a bracket multiplies it."""
_GREEK_FUNCTIONS = frozenset({"zeta", "gamma"})
"""These may also be variables, so they are functions only with no blank before the bracket."""
_GINAC_CALL = re.compile(r"(?:G|H|Li)\(\s*\{(?!\s*\{)")
"""GiNaC prints its polylogarithms with round brackets. The list tells them from a product."""
_RELATIONS = {"=": "Set", "//": "", "/.": "ReplaceAll", "//.": "ReplaceRepeated", "->": "Rule", "==": "Equal"}
_RANKS = {"=": 0, "//": 1, "/.": 2, "//.": 2, "->": 3, "==": 4}
_FROM_THE_LEFT = ("//", "/.", "//.")
_CLOSERS = {"(": ")", "[": "]", "{": "}", "<|": "|>"}
_OPERANDS = frozenset({"number", "name", "box", "string", "(", "{", "<|"})


class Statement(NamedTuple):
    """One top-level expression of a file and the line on which it starts."""

    node: Node
    line: int


def parse_expression(text: str, where: str) -> Node:
    """The tree of the one expression in ``text``. Error messages start with ``where``."""
    parser = _Parser(Source(text, where), by_line=False)
    node = parser.relation()
    parser.accept(";")
    if parser.token.kind != "end":
        raise parser.unexpected("an operator or the end")
    return node


def parse_statements(text: str, where: str) -> list[Statement]:
    """The expressions of a Mathematica file. Each ends at a semicolon, or with a line that completes it."""
    parser = _Parser(Source(text, where), by_line=True)
    statements = []
    while parser.token.kind != "end":
        if parser.accept(";"):
            continue
        line, _ = parser.source.position(parser.token.start)
        statements.append(Statement(parser.relation(), line))
        if parser.token.kind not in (";", "end") and not parser.at_line_end():
            raise parser.unexpected("an operator or the end of the line")
    return statements


class _Parser:
    def __init__(self, source: Source, by_line: bool) -> None:
        self.source = source
        self.by_line = by_line
        self.stream = tokens(source)
        self.token = self.previous = next(self.stream)
        self.depth = 0
        self.brackets = 0
        self.literals: dict[str, Number] = {"0": ZERO}

    def advance(self) -> Token:
        self.previous, self.token = self.token, next(self.stream, self.token)
        return self.previous

    def accept(self, kind: str) -> bool:
        found = self.token.kind == kind
        if found:
            self.advance()
        return found

    def at_line_end(self) -> bool:
        """Whether a line break outside all brackets ends the statement here."""
        if self.brackets or not self.by_line:
            return False
        if "\n" not in self.source.text[self.previous.end : self.token.start]:
            return False
        if self.token.kind in ("+", "-"):
            raise self.source.error(
                self.token.start,
                "Mathematica would drop this line from the expression above it; "
                "move the sign to the end of that line, or end that line with ';'",
            )
        return self.token.kind in _OPERANDS

    def unexpected(self, wanted: str) -> InputError:
        token = self.token
        found = {"end": "the end", "zeros": "','"}.get(token.kind, repr(token.text[:30]))
        return self.source.error(token.start, f"expected {wanted}, found {found}")

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.source.error(self.token.start, f"nested more than {MAX_NESTING} levels deep")

    def relation(self, loosest: int = 0) -> Node:
        """A sum, or sums joined by relations of at least the rank ``loosest``."""
        node, depth = self.sum(), self.depth
        while self.token.kind in _RELATIONS and _RANKS[self.token.kind] >= loosest:
            operator = self.advance()
            self.descend()
            right = self.relation(_RANKS[operator.kind] + (operator.kind in _FROM_THE_LEFT))
            if operator.kind != "//":
                node = Call(_RELATIONS[operator.kind], (node, right))
            elif isinstance(right, Symbol):
                node = Call(right.name, (node,))
            else:
                raise self.source.error(operator.start, "expected the name of a function after '//'")
        self.depth = depth
        return node

    def sum(self) -> Node:
        terms = [self.product()]
        while self.token.kind in ("+", "-") and not self.at_line_end():
            terms.append(self.product())
        return _flat("Plus", terms)

    def product(self) -> Node:
        factors = [self.signed()]
        while True:
            if self.accept("*"):
                factors.append(self.signed())
            elif self.accept("/"):
                factors.append(Call("Power", (self.signed(), MINUS_ONE)))
            elif self.token.kind in _OPERANDS and not self.at_line_end():
                factors.append(self.implicit_factor())
            else:
                return _flat("Times", factors)

    def implicit_factor(self) -> Node:
        """A factor with no ``*`` before it. ``1 000``, ``1.2.3`` and ``x.5`` are slips, not products."""
        before, first = self.previous, self.token
        factor = self.signed()
        glued = before.end == first.start and before.kind in ("number", "name")
        if first.kind == "number" and (glued or (before.kind == "number" and isinstance(factor, Number))):
            raise self.source.error(first.start, f"an operator is missing before {first.text[:30]!r}")
        return factor

    def signed(self) -> Node:
        negative = False
        while self.token.kind in ("+", "-"):
            negative ^= self.advance().kind == "-"
        node = self.operand()
        if self.accept("^"):
            start = self.token.start
            self.descend()
            exponent = self.signed()
            self.depth -= 1
            size = _rough_value(exponent)
            if math.hypot(size.real, size.imag) > MAX_EXPONENT:
                raise self.source.error(start, f"an exponent may be at most {MAX_EXPONENT}")
            node = Call("Power", (node, exponent))
        return _negate(node) if negative else node

    def operand(self) -> Node:
        token = self.token
        if token.kind == "number":
            self.advance()
            if token.text not in self.literals:
                self.literals[token.text] = literal(token, self.source)
            return self.literals[token.text]
        if token.kind == "name":
            return self.named()
        if token.kind == "box":
            line, _ = self.source.position(self.advance().start)
            return self.applied(parse_expression(unboxed(token), f"{self.source.where}: line {line}: box"))
        if token.kind == "string":
            return Call("String", (Symbol(self.advance().text[1:-1]),))
        if token.kind in ("{", "<|"):
            return Call("List", self.sequence())
        if token.kind != "(":
            raise self.unexpected("a number, a name or a bracket")
        parts = self.sequence()
        if len(parts) == 1:
            return parts[0]
        if len(parts) != 2:
            raise self.source.error(token.start, "round brackets hold one expression or (real, imaginary)")
        return Call("Plus", (parts[0], Call("Times", (parts[1], Symbol("I")))))

    def named(self) -> Node:
        name = self.advance()
        if self.token.kind == "(":
            known = _FUNCTIONS | _GREEK_FUNCTIONS if name.end == self.token.start else _FUNCTIONS
            if _GINAC_CALL.match(self.source.text, name.start):
                args = self.sequence()
                return Call(name.text, tuple(map(_reversed, args)) if name.text == "Li" else args)
            if name.text.lower() in known:
                return Call(name.text, self.sequence())
        return self.applied(Call(name.text, self.sequence()) if self.token.kind == "[" else Symbol(name.text))

    def applied(self, node: Node) -> Node:
        """``node`` with the primes and square brackets that follow it."""
        depth = self.depth
        while self.token.kind in ("[", "'"):
            self.descend()
            node = Call("Apply", (_FIRST_DERIVATIVE, node) if self.accept("'") else (node, *self.sequence()))
        self.depth = depth
        return node

    def sequence(self) -> tuple[Node, ...]:
        """The comma-separated expressions from the current opening bracket to its closing one."""
        self.descend()
        self.brackets += 1
        opener = self.advance()
        closer = _CLOSERS[opener.kind]
        items = [] if self.token.kind == closer else [self.relation()]
        while self.token.kind in (",", "zeros"):
            items += [ZERO] * self.advance().text.count("0")
            items.append(self.relation())
        if not self.accept(closer):
            line, column = self.source.position(opener.start)
            raise self.unexpected(f"'{closer}' to close the '{opener.kind}' of line {line}, column {column}")
        self.brackets -= 1
        self.depth -= 1
        return tuple(items)


def _flat(head: str, parts: list[Node]) -> Node:
    if len(parts) == 1:
        return parts[0]
    args: list[Node] = []
    for part in parts:
        args.extend(part.args if isinstance(part, Call) and part.head == head else (part,))
    return Call(head, tuple(args))


def _reversed(node: Node) -> Node:
    """GiNaC lists the indices and arguments of Li in the opposite order to Mathematica's packages."""
    return Call("List", node.args[::-1]) if isinstance(node, Call) and node.head == "List" else node


def _negate(node: Node) -> Node:
    if isinstance(node, Number):
        return Number(-node.value, node.ulp, node.marked)
    return _flat("Times", [MINUS_ONE, node])


def _rough_value(node: Node) -> complex:
    """A plain arithmetic expression in floating point: nan if it holds a name, inf if it overflows."""
    try:
        if isinstance(node, Number):
            return float(node.value)
        if isinstance(node, Symbol) or node.head not in ("Plus", "Times", "Power"):
            return math.nan
        values = list(map(_rough_value, node.args))
        if node.head == "Power":
            return values[0] ** values[1] if len(values) == 2 else math.nan
        return sum(values) if node.head == "Plus" else math.prod(values)
    except OverflowError:
        return math.inf
    except ZeroDivisionError:
        return math.nan
