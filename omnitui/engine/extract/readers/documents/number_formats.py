"""Shows a number as a spreadsheet does, from a format code such as `#,##0.00` or `000-0000`.

Separators are those of the code, and padding, fills and colours are left out.
"""

import decimal
import functools
import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from omnitui.engine.extract.readers.documents import date_formats

_LONGEST_CODE = 255
_TOKEN = re.compile(
    r'"[^"]*"?|[\\_*].?|\[[^\]]*\]?|general|am/pm|a/p|e[+-]|aaa+|([ymdhsegb])\1*|.',
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d*\.?\d+)\]")
_TESTS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_PLACES = "0#?"
_USUAL = re.compile(
    r"(?P<lead>[^0#?.,%/@]*)(?P<thousands>#,##)?0(\.(?P<decimals>0+))?(?P<trail>%?[^0#?.,%/@]*)"
)
_FRACTION = re.compile(r"(.*?)([0#?]+) */ *([1-9][0-9]*|[0#?]+)(.*)", re.DOTALL)
_SCIENTIFIC = re.compile(r"(.*[0#?].*?)([Ee])([+-])(.*)", re.DOTALL)
# In a mask, quoted text that would otherwise mean something is moved to a private plane.
_QUOTED = {ord(each): 0xF0000 + ord(each) for each in "0123456789#?.,%/Ee@"}
_UNQUOTED = {moved: plain for plain, moved in _QUOTED.items()}
_ROUNDING = decimal.Context(prec=1200, rounding=decimal.ROUND_HALF_UP)

Show = Callable[[float], str]


class _Section(NamedTuple):
    applies: Callable[[float], bool]
    show: Show
    signed: bool
    """A section that is only for negative numbers writes its own sign, or brackets."""
    stored: Show | None
    """Set for dates and times."""


class NumberFormat:
    """A code of up to four sections: for positive numbers, negative ones, zero and text."""

    def __init__(self, code: str, *, from_1904: bool = False) -> None:
        sections: list[list[str]] = [[]]
        for token in _TOKEN.finditer(code if 0 < len(code) <= _LONGEST_CODE else "General"):
            if token[0] == ";":
                sections.append([])
            else:
                sections[-1].append(token[0])
        self._text = "@"
        if len(sections) > 3 or "@" in sections[-1]:
            self._text = _mask(sections.pop())
        count = min(len(sections), 3)
        self._sections = [_section(sections[at], at, count, from_1904) for at in range(count)]

    def forms(self, value: float) -> tuple[str, str]:
        """As displayed, and as stored. ISO 8601 stands for a date's count of days."""
        if not math.isfinite(value):
            return "", ""
        for section in self._sections:
            if not section.applies(value):
                continue
            if section.stored:
                try:
                    return section.show(value), section.stored(value)
                except OverflowError:
                    break
            shown = section.show(abs(value))
            if value < 0 and section.signed and re.search("[1-9]", shown):
                shown = "-" + shown
            return shown, general(value)
        return "", general(value)

    def text(self, value: str) -> str:
        if self._text == "@" or "@" not in self._text:
            return value
        before, _, after = self._text.partition("@")
        return (before.translate(_UNQUOTED) + value + after.translate(_UNQUOTED)).strip()


def general(value: float) -> str:
    """All the digits of a typed number, and those of a computed one short of its rounding error."""
    if value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    text = f"{value:.15g}"
    if len(text) > 13 and abs(value) < 1e9 and float(text) != value:
        text = f"{value:.12g}"
    return f"{decimal.Decimal(text):f}" if "e" in text and 1e-10 < abs(value) < 1e21 else text


def both(shown: str, stored: str) -> str:
    """A cell's two forms, or one if it holds the other, as `$410` does."""
    if not shown or shown == stored:
        return stored
    before, found, after = shown.partition(stored)
    if found and not (before.rstrip(".,")[-1:].isdigit() or after.lstrip(".,")[:1].isdigit()):
        return shown
    return f"{shown} ({stored})"


def _section(tokens: list[str], position: int, count: int, from_1904: bool) -> _Section:
    if condition := next(filter(None, map(_CONDITION.fullmatch, tokens)), None):
        test, bound = condition[1], float(condition[2])
    elif position == count - 1:
        test, bound = ">", -math.inf
    else:
        test, bound = "<" if position else ">" if count == 3 else ">=", 0
    is_negative = test in ("<", "<=", "=") and (bound < 0 or (bound == 0 and test == "<"))
    signed = not is_negative and not (position == 1 and count == 2 and not condition)

    def applies(value: float) -> bool:
        return _TESTS[test](value, bound)

    if date_formats.is_date(tokens):
        dates = date_formats.DateFormat(tokens, _literal, from_1904=from_1904)
        cached = functools.lru_cache(2048)
        return _Section(applies, cached(dates.shown), signed, cached(dates.stored))
    return _Section(applies, _shortcut(_mask(tokens)), signed, None)


def _literal(token: str) -> str:
    """What a token shows, if it is taken as text."""
    match token[0]:
        case '"':
            return token[1:].removesuffix('"')
        case "\\":
            return token[1:]
        case "_":
            return " "
        case "*":
            return ""
        case "[":
            currency = re.match(r"\[\$([^-\]]*)", token)
            return currency[1] if currency else ""
    return token


def _mask(tokens: list[str]) -> str:
    """The section as one string. `@` stands for the value in its general form."""
    return "".join(
        "@"
        if token.lower() == "general"
        else _literal(token).translate(_QUOTED)
        if token[0] in '"\\_*['
        else token
        for token in tokens
    )


def _shortcut(mask: str) -> Show:
    """Python formats the commonest masks itself, several times faster."""
    number = _number(mask)

    def show(value: float) -> str:
        return " ".join(number(value).translate(_UNQUOTED).split())

    if not (usual := _USUAL.fullmatch(mask)):
        return show
    lead, trail = (
        re.sub(" +", " ", usual[name].translate(_UNQUOTED)) for name in ("lead", "trail")
    )
    decimals = len(usual["decimals"] or "")
    layout = f"{',' * bool(usual['thousands'])}.{decimals}f"
    # A half rounds up, even where its binary form falls just short of one.
    scale = (100 if "%" in mask else 1) * (1 + 1e-15)
    exact_below = 10.0 ** (13 - decimals) / scale
    return lambda value: (
        f"{lead}{value * scale:{layout}}{trail}".strip() if value < exact_below else show(value)
    )


def _number(mask: str) -> Show:
    if "@" in mask:
        return lambda value: mask.replace("@", general(value))
    if not any(place in mask for place in _PLACES):
        return lambda _: mask
    if fraction := _FRACTION.fullmatch(mask):
        return _fraction(*fraction.groups())
    if scientific := _SCIENTIFIC.fullmatch(mask):
        return _scientific(*scientific.groups())
    fixed = _fixed(mask)
    return lambda value: fixed(decimal.Decimal(f"{value:.15g}"))


def _fixed(mask: str) -> Callable[[decimal.Decimal], str]:
    # Each comma that follows the last digit divides by a thousand.
    scaling = r"(?<=[0#?.]),+(?![,0#?])"
    shift = 2 * mask.count("%") - 3 * sum(map(len, re.findall(scaling, mask)))
    head, point, tail = re.sub(scaling, "", mask).partition(".")
    whole = _integer(head)
    places = [at for at, each in enumerate(tail) if each in _PLACES]
    unit = decimal.Decimal(1).scaleb(-len(places))

    def show(value: decimal.Decimal) -> str:
        rounded = _ROUNDING.quantize(_ROUNDING.scaleb(value, shift), unit)
        digits, _, decimals = f"{rounded:f}".partition(".")
        decimals, filled = decimals.rstrip("0"), list(tail)
        for number, at in enumerate(places):
            filled[at] = decimals[number : number + 1] or tail[at].strip("#?")
        return whole(digits) + point + "".join(filled)

    return show


def _integer(mask: str) -> Callable[[str], str]:
    """Fills the places from the right. The first takes all the digits that are left over."""
    mask, commas = re.subn(r"(?<=[0#?]),+(?=[0#?])", "", mask)
    lead, *between = re.split("[0#?]", mask)
    places = "".join(each for each in mask if each in _PLACES)
    is_split = any(between[:-1])

    def show(digits: str) -> str:
        digits = digits.lstrip("0")
        spare = places[: max(0, len(places) - len(digits))]
        if not is_split:
            digits = "0" * spare.count("0") + digits
            if commas and len(digits) > 3:
                first = len(digits) % 3 or 3
                rest = (digits[at : at + 3] for at in range(first, len(digits), 3))
                digits = ",".join([digits[:first], *rest])
            return lead + digits + "".join(between)
        filled = [*(place.strip("#?") for place in spare), *digits[-len(places) :]]
        return lead + digits[: -len(places)] + "".join(map(operator.add, filled, between))

    return show


def _scientific(mantissa: str, letter: str, sign: str, exponent: str) -> Show:
    step = max(1, sum(each in _PLACES for each in mantissa.partition(".")[0]))
    unit = decimal.Decimal(1).scaleb(-sum(each in _PLACES for each in mantissa.partition(".")[2]))
    fixed, integer = _fixed(mantissa), _integer(exponent)

    def show(value: float) -> str:
        exact = decimal.Decimal(f"{value:.15g}")
        power = exact.adjusted() // step * step
        if _ROUNDING.quantize(exact.scaleb(-power), unit) >= 10**step:
            power += step
        mark = "-" if power < 0 else sign.strip("-")
        return fixed(exact.scaleb(-power)) + letter + mark + integer(str(abs(power)))

    return show


def _fraction(head: str, above: str, below: str, tail: str) -> Show:
    is_mixed = any(place in head for place in _PLACES)
    whole, numerator = _integer(head), _integer(above)

    def show(value: float) -> str:
        if below[0] in _PLACES:
            nearest = Fraction(value).limit_denominator(10 ** min(len(below), 9) - 1)
            parts, of = nearest.numerator, nearest.denominator
        else:
            of = int(below)
            parts = int(Fraction(value) * of + Fraction(1, 2))
        units, parts = divmod(parts, of) if is_mixed else (0, parts)
        if is_mixed and not parts:
            return (whole(str(units)).strip() or "0") + tail
        return f"{whole(str(units))}{numerator(str(parts)) or 0}/{of}{tail}"

    return show
