"""Finds the expressions that a Verilog or SystemVerilog design evaluates as it runs.

Those are the right sides of assignments, and the conditions of `if` in `always` blocks. Whatever must be a constant,
such as an index, a parameter or the condition of a `generate`, is passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

TOKEN = re.compile(
    r"""(?P<skipped>//[^\n]*|/\*.*?\*/|\(\*\s.*?\*\)|`(?:define|include|timescale)(?:\\\n|[^\n])*)
    |"(?:\\.|[^"\\])*"
    |(?:`\w+|\d*)'[sS]?[bodhBODH]\s*(?:`\w+|[0-9a-fA-FxXzZ_?]+)|'[01xXzZ]
    |[`$]?\w+
    |<<<|>>>|===|!==|<<|>>|<=|>=|==|!=|&&|\|\||~&|~\||~\^|\^~|\*\*|::|[|&^+-]=|\S""",
    re.VERBOSE | re.DOTALL,
)
# From the loosest to the tightest.
BINARY = ["||", "&&", "|", "^ ~^ ^~", "&", "== != === !==", "< <= > >= inside", "<< >> <<< >>>", "+ -", "* / %", "**"]
PRECEDENCE = {operator: level for level, operators in enumerate(BINARY) for operator in operators.split()}
UNARY = {"!", "~", "-", "+", "&", "|", "^", "~&", "~|", "~^"}
CLOSER = {"(": ")", "[": "]", "{": "}"}
ASSIGNMENTS = {"=", "<=", "|=", "&=", "^=", "+=", "-="}
DECLARATIONS = {"input", "output", "wire", "reg", "logic"}
# What `ifdef finds defined.
DEFINED = {"SYNTHESIS", "VERILATOR"}


@dataclass
class Token:
    text: str
    start: int
    end: int


@dataclass(eq=False)
class Expression:
    """A span of the source. Its operator is a binary one, `?`, or empty for anything else."""

    start: int
    end: int
    operator: str = ""
    operands: list["Expression"] = field(default_factory=list)
    is_bit: bool = False
    is_condition: bool = False

    def walk(self) -> Iterator["Expression"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


@dataclass
class Module:
    body_start: int
    expressions: list[Expression] = field(default_factory=list)


def tokens(source: str) -> Iterator[Token]:
    """Without comments, and without what the preprocessor leaves out."""
    branches: list[bool] = []
    matches = (match for match in TOKEN.finditer(source) if not match["skipped"])
    for match in matches:
        if match[0] in ("`ifdef", "`ifndef"):
            is_defined = next(matches)[0] in DEFINED
            branches.append(is_defined == (match[0] == "`ifdef"))
        elif match[0] in ("`else", "`elsif"):
            branches[-1] = not branches[-1]
        elif match[0] == "`endif":
            branches.pop()
        elif all(branches):
            yield Token(match[0], match.start(), match.end())


class Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = list(tokens(source))
        self.position = 0
        self.modules: list[Module] = []
        self.bits: set[str] = set()

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead].text

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, *texts: str) -> bool:
        is_next = self.peek() in texts
        if is_next:
            self.take()
        return is_next

    def expect(self, text: str) -> None:
        if not self.accept(text):
            line = self.source.count("\n", 0, self.tokens[self.position].start) + 1
            raise ValueError(f"line {line}: expected {text}, found {self.peek()}")

    def skip(self) -> None:
        """One token, or a whole pair of brackets."""
        if closer := CLOSER.get(self.take().text):
            self.skip_to(closer)
            self.take()

    def skip_to(self, *texts: str) -> None:
        while self.peek() not in texts:
            self.skip()

    def taken_to(self) -> int:
        return self.tokens[self.position - 1].end

    def file(self) -> list[Module]:
        while self.position < len(self.tokens):
            if self.take().text == "module":
                self.module()
        return self.modules

    def module(self) -> None:
        self.bits = set()
        while self.peek() != ";":
            self.item()
        self.modules.append(Module(self.take().end))
        while not self.accept("endmodule"):
            self.item()

    def item(self) -> None:
        if self.peek() in DECLARATIONS:
            self.declaration()
        elif self.accept("import"):
            self.skip_to(";")
            self.take()
        elif self.accept("function"):
            self.skip_to("endfunction")
        elif self.accept("assign"):
            self.assignment()
        elif self.accept("always", "always_comb", "always_ff", "always_latch"):
            if self.accept("@"):
                self.skip()
            self.statement()
        else:
            self.take()

    def declaration(self) -> None:
        is_wire = self.peek() == "wire"
        while self.peek() in DECLARATIONS:
            self.take()
        is_bit = self.peek() != "["
        while self.peek() == "[":
            self.skip()
        while self.peek() not in DECLARATIONS and self.peek(1) in (",", ";", ")", "="):
            if is_bit:
                self.bits.add(self.peek())
            if is_wire and self.peek(1) == "=":
                self.assignment()
                return
            self.take()
            if not self.accept(","):
                return

    def statement(self) -> None:
        self.accept("unique", "priority")
        if self.accept("begin"):
            self.label()
            while not self.accept("end"):
                self.statement()
            self.label()
        elif self.accept("if"):
            self.conditional()
        elif self.accept("case", "casez", "casex"):
            self.case()
        elif self.accept("for"):
            self.skip()
            self.statement()
        else:
            self.assignment()

    def label(self) -> None:
        if self.accept(":"):
            self.take()

    def conditional(self) -> None:
        self.expect("(")
        condition = self.expression()
        condition.is_condition = True
        self.modules[-1].expressions.append(condition)
        self.expect(")")
        self.statement()
        if self.accept("else"):
            self.statement()

    def case(self) -> None:
        self.skip()
        while not self.accept("endcase"):
            if not self.accept("default"):
                self.skip_to(":")
            self.accept(":")
            self.statement()

    def assignment(self) -> None:
        """Or any other statement that ends at the next semicolon."""
        target = self.peek()
        self.skip_to(";", *ASSIGNMENTS)
        if self.accept(*ASSIGNMENTS):
            value = self.expression()
            # A wider value, such as a bare 0, stays as it is: only its lowest bit is assigned.
            value.is_bit |= target in self.bits
            self.modules[-1].expressions.append(value)
        self.expect(";")

    def expression(self) -> Expression:
        condition = self.binary(0)
        if not self.accept("?"):
            return condition
        condition.is_condition = True
        when_true = self.expression()
        self.expect(":")
        when_false = self.expression()
        return Expression(condition.start, when_false.end, "?", [condition, when_true, when_false])

    def binary(self, level: int) -> Expression:
        left = self.unary()
        while PRECEDENCE.get(self.peek(), -1) >= level:
            operator = self.take().text
            if operator == "inside":
                self.skip()
                left = Expression(left.start, self.taken_to(), is_bit=True)
                continue
            right = self.binary(PRECEDENCE[operator] + 1)
            if operator in ("&&", "||"):
                left.is_bit = True
                right.is_bit = True
            is_comparison = PRECEDENCE[operator] in (PRECEDENCE["=="], PRECEDENCE["<"])
            is_of_bits = operator in ("&&", "||", "&", "|", "^") and left.is_bit and right.is_bit
            left = Expression(left.start, right.end, operator, [left, right], is_comparison or is_of_bits)
        return left

    def unary(self) -> Expression:
        if self.peek() not in UNARY:
            return self.primary()
        operator = self.take()
        operand = self.unary()
        is_bit = operand.is_bit if operator.text in ("~", "-", "+") else True
        return Expression(operator.start, operand.end, operands=[operand], is_bit=is_bit)

    def primary(self) -> Expression:
        first = self.tokens[self.position]
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            # The brackets become part of it, so that they are no second site.
            return Expression(first.start, self.taken_to(), inner.operator, inner.operands, inner.is_bit)
        if first.text == "{":
            parts = self.concatenation()
            return Expression(first.start, self.taken_to(), operands=parts)
        if first.text != "'":
            self.take()
        operands = self.suffixes()
        is_bit = first.text in self.bits and self.taken_to() == first.end
        return Expression(first.start, self.taken_to(), operands=operands, is_bit=is_bit)

    def suffixes(self) -> list[Expression]:
        """Indices, members, casts and patterns are passed over. Gives a call's arguments."""
        arguments = []
        while True:
            if self.accept(".", "::", "'") or self.peek() == "[":
                self.skip()
            elif self.accept("("):
                arguments += self.listed(")")
            else:
                return arguments

    def concatenation(self) -> list[Expression]:
        self.expect("{")
        start = self.position
        self.expression()
        if self.peek() == "{":
            # That was a count of copies.
            parts = self.concatenation()
            self.expect("}")
            return parts
        self.position = start
        return self.listed("}")

    def listed(self, closer: str) -> list[Expression]:
        parts = [self.expression()]
        while self.accept(","):
            parts.append(self.expression())
        self.expect(closer)
        return parts


def modules(source: str) -> list[Module]:
    return Parser(source).file()
