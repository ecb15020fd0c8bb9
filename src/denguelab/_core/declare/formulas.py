"""Names and formulas: what a model may write, and how it is read into SymPy."""

import keyword
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom, BooleanFunction, to_nnf

from denguelab._core.checks import number, unknown
from denguelab._core.declare import grammar

Formula: TypeAlias = str | float | sp.Basic

_RESERVED = {"t", "cases", "total_cases", "rtol", "atol", "pi", *grammar.FUNCTIONS}
_RESERVED -= {"ln", "Heaviside"}  # A model may have these as names; a call is still the function.
_LOGIC = (sp.And, sp.Or, sp.Not)
_PRINTABLE = (  # What Numba, NumPy and JavaScript can all compute.
    sp.Symbol, sp.Number, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow, sp.UnevaluatedExpr,
    sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc, sp.asin, sp.acos, sp.atan,
    sp.atan2, sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch, sp.asinh, sp.acosh, sp.atanh,
    sp.Abs, sp.sign, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Mod,
    sp.Piecewise, sp.Rel, BooleanAtom, *_LOGIC, sp.Tuple, sp.MatrixBase,
)  # fmt: skip
_SPECIAL = (  # What a formula built in SymPy may hold too. An explorer refuses some of them.
    sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.beta, sp.sinc,
    sp.acot, sp.asec, sp.acsc, sp.acoth, sp.asech, sp.acsch,
)  # fmt: skip


def check_name(name: str) -> None:
    """Refuse a name that could not be written in a formula or passed as a keyword."""
    plain = isinstance(name, str) and name.isascii() and name.isidentifier()
    if not plain or keyword.iskeyword(name) or name.startswith("_") or name in _RESERVED:
        raise ValueError(
            f"{name!r} cannot name a symbol. Use ASCII letters, digits and underscores, and avoid "
            f"Python's keywords and {', '.join(sorted(_RESERVED))}."
        )


class DeclaredSymbol(sp.Symbol):
    """A SymPy symbol that keeps its ASCII name for code and its own LaTeX for display.

    SymPy has no public way to make two symbols of one name differ. This uses its `__xnew__` and
    `_hashable_content`, which is why pyproject.toml bounds its version.
    """

    __slots__ = ("tex",)

    def __new__(cls, name: str, tex: str, **assumptions: bool) -> "DeclaredSymbol":
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tex = tex
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), self.assumptions0

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.tex)

    def _latex(self, printer: Any) -> str:
        return self.tex


def make_symbol(name: str, tex: str | None = None, low: float = -math.inf) -> sp.Symbol:
    """The symbol for `name`; SymPy is told that it is not negative when `low` says so."""
    sign = {"nonnegative": True} if low >= 0 else {"real": True}
    if not tex:  # In italics, a word would look like a product of letters.
        tex = re.sub(r"(?<![\\A-Za-z])[a-z]{3,}", r"\\mathrm{\g<0>}", sp.latex(sp.Symbol(name)))
    return DeclaredSymbol(name, tex, **sign)


def parse(formula: Formula, symbols: Mapping[str, sp.Symbol], where: str) -> sp.Expr:
    """Read a number or a condition that may use only `symbols`. `where` names it in errors."""
    if isinstance(formula, str):
        formula = formula.strip()
        with _blaming(where, formula):
            tree = grammar.syntax_tree(formula)
        names = grammar.names_in(tree)
    elif isinstance(formula, sp.Basic):
        names = {str(symbol) for symbol in formula.free_symbols}
    else:
        value = number(where, formula)
        return sp.Integer(value) if value.is_integer() else sp.Float(value)
    for name in sorted(names - set(symbols)):
        if name in grammar.FUNCTIONS:
            raise ValueError(f"In {where}, {name} is a function: write {name}(...).")
        raise unknown(name[:80], f"a declared symbol that {where} may use", symbols)
    with _blaming(where, formula):
        if isinstance(formula, str):
            return _printable(grammar.Reader(formula, symbols).read(tree))
        return _printable(formula.xreplace({s: symbols[str(s)] for s in formula.free_symbols}))


def write_out(expression: sp.Expr, definitions: Mapping[sp.Symbol, sp.Expr], where: str) -> sp.Expr:
    """`expression` with the `definitions` in place of their symbols.

    A name that stands as a condition is either defined as one, or is true when it is not zero.
    """
    conditions = {symbol for symbol, value in definitions.items() if not isinstance(value, sp.Expr)}

    def tested(part: sp.Expr) -> sp.Expr:
        return sp.Ne(part, 0) if part.is_Symbol and part not in conditions else part

    def remainder(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return grammar.floored(a, b) if grammar.trips_mod(a.xreplace(definitions)) else sp.Mod(a, b)

    with _blaming(where, expression):
        if expression.has(sp.Mod):
            expression = expression.replace(sp.Mod, remainder)
        if expression.has(sp.Piecewise, *_LOGIC):
            for logic in _LOGIC:
                expression = expression.replace(logic, lambda *x, f=logic: f(*map(tested, x)))
            expression = expression.replace(ExprCondPair, lambda x, c: ExprCondPair(x, tested(c)))
        for node in sp.preorder_traversal(expression) if conditions else ():
            numbers = node.args[:1] if isinstance(node, ExprCondPair) else node.args
            if not isinstance(node, _LOGIC) and (misused := conditions.intersection(numbers)):
                raise ValueError(grammar.NOT_A_NUMBER.format(misused.pop()))
        return _plain_logic(expression.xreplace(definitions))


def derivative(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative between the jumps. SymPy leaves that of `floor` and `Mod` undone."""
    if not expression.has(sp.floor, sp.ceiling, sp.Mod, sp.sign):
        return expression.diff(symbol)
    expression = expression.replace(sp.Mod, grammar.floored)
    flat = {part: sp.Dummy(real=True) for part in expression.atoms(sp.floor, sp.ceiling, sp.sign)}
    slope = expression.xreplace(flat).diff(symbol)
    return slope.xreplace({dummy: part for part, dummy in flat.items()})


def for_code(expression: sp.Expr) -> sp.Expr:
    """With no `Mod` in a product: SymPy prints -2 * Mod(t, 7) as -2*t % 7, which is not equal."""
    factors = {factor for product in expression.atoms(sp.Mul) for factor in product.args}
    if any(isinstance(factor, sp.Mod) for factor in factors):
        return expression.replace(sp.Mod, grammar.floored)
    return expression


@contextmanager
def _blaming(where: str, formula: Formula) -> Iterator[None]:
    """Turn whatever Python's parser or SymPy raises into a ValueError that names the formula."""
    try:
        yield
    except (RecursionError, MemoryError):
        raise ValueError(f"Cannot read {where}: it is too long or too deeply nested.") from None
    except Exception as error:
        text = str(formula)
        shown = text if len(text) <= 200 else f"{text[:200]}..."
        raise ValueError(f"Cannot read {where}, {shown!r}: {error}") from None


def _plain_logic(expression: sp.Expr) -> sp.Expr:
    """With And, Or and Not alone. SymPy makes an ITE of a choice inside a condition."""
    if all(isinstance(part, _LOGIC) for part in expression.atoms(BooleanFunction)):
        return expression
    return expression.replace(
        lambda part: isinstance(part, BooleanFunction), lambda part: to_nnf(part, simplify=False)
    )


def _printable(expression: sp.Expr) -> sp.Expr:
    """`expression` in the nodes that can be computed, or an error."""
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise ValueError(grammar.NOT_FINITE)
    if expression.has(sp.Heaviside):
        expression = expression.replace(sp.Heaviside, grammar.step)
    expression = _plain_logic(expression)
    if expression.has(sp.frac):
        expression = expression.replace(sp.frac, lambda x: x - sp.floor(x))
    for node in sp.preorder_traversal(expression):
        if not isinstance(node, _PRINTABLE + _SPECIAL):
            raise ValueError(
                f"{type(node).__name__} cannot be computed here. "
                f"Write it with {', '.join(grammar.FUNCTIONS)}."
            )
        if isinstance(node, sp.Piecewise) and node.args[-1].cond != sp.true:
            raise ValueError("a Piecewise must end with a (value, True) pair.")
    return expression
