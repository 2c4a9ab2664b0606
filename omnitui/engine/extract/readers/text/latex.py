"""LaTeX and BibTeX, with accents and special letters as they are printed.

Everything else stays as it is written. pylatexenc's converter would drop comments and commands,
and takes five seconds for a megabyte, so only its table of symbols is used.
"""

import functools
import re
import unicodedata
from itertools import chain

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text import plain

_ACCENTS = {
    "`": "\u0300",
    "'": "\u0301",
    "^": "\u0302",
    "~": "\u0303",
    "=": "\u0304",
    "u": "\u0306",
    ".": "\u0307",
    '"': "\u0308",
    "h": "\u0309",
    "r": "\u030a",
    "H": "\u030b",
    "v": "\u030c",
    "horn": "\u031b",
    "d": "\u0323",
    "textcommabelow": "\u0326",
    "c": "\u0327",
    "k": "\u0328",
    "b": "\u0331",
}
_DOTTED = {"ı": "i", "ȷ": "j"}
_VIETNAMESE = {"ohorn": "ơ", "OHORN": "Ơ", "uhorn": "ư", "UHORN": "Ư"}
_END = r"(?![A-Za-z])"
_ACCENT = rf"\\(?:[`'^~=.\"]|(?:{'|'.join(filter(str.isalpha, _ACCENTS))}){_END})"
_SYMBOL = rf"\\(?:[A-Za-z]{{1,2}}|(?:text|cyr|CYR)[A-Za-z]+|{'|'.join(_VIETNAMESE)}){_END}"


def _letter(depth: int) -> str:
    """One letter, under at most `depth` accents and pairs of braces."""
    bare = rf"[^\W\d_]|{_SYMBOL}(?:\{{\}}|(?!\{{) *+)"
    if not depth:
        return bare
    inner = _letter(depth - 1)
    return rf"{_ACCENT} *+(?:{inner})|{bare}|\{{ *+(?:{inner}) *+\}}"


_TOKEN = re.compile(
    r"(?=[\\{])(?:"
    rf"(?P<letter>(?=\\|(?<![_^])\{{\{{?\\)(?:{_letter(5)}))"
    # BibTeX's braces around capitals, and the empty ones that part a ligature.
    r"|(?<![}\]_^])\{(?P<capitals>[A-Z]+)\}(?=[a-z])|(?<=[^\W\d_])\{(?P<within>[A-Z]*)\}(?!\{)"
    r"|\\t\{(?P<tied>\w\w)\}|\\(?P<escaped>[&%$#_])|\\[-/](?P<nothing>)"
    # Any other command is passed over with the brace that opens its argument.
    r"|\\(?:[A-Za-z]+\*?\{?|.))"
)
_PART = re.compile(r"\\([A-Za-z]+|.)|([^\W\d_])")
# The last words of a line, from a space that ends no short command.
_UNFINISHED = re.compile(r"(?<=\s)(?<!\\. )(?<!\\.. ).*\Z")
_GERMAN = re.compile(r"^[^%\n]*\\(?:usepackage|documentclass)[^%\n]{0,200}german", re.MULTILINE)
_SHORTHAND = re.compile(r'"(?:[aouAOU]|(?<=[^\W\d_]")[sz|-])')
_SHORTHANDS = dict(zip("aouAOUsz|-", [*"äöüÄÖÜßß", "", ""], strict=True))
_AUTHOR = re.compile(r"^ *\\author(?:\[[^\]\n]*\])?\{((?:[^\\{}%$]|\\and\b){1,300})", re.MULTILINE)


def read(job: ReadJob) -> Content:
    blocks = map(_printed, plain.whole_escapes(plain.blocks(job), _UNFINISHED))
    first = next(blocks)
    is_german = "german" in first and _GERMAN.search(first)
    for number, block in enumerate(chain([first], blocks)):
        text = _SHORTHAND.sub(lambda found: _SHORTHANDS[found[0][1]], block) if is_german else block
        if not number and (authors := _authors(text)):
            yield job.describe(by=authors)
        yield Text(text)


def _authors(text: str) -> str:
    names = (name for found in _AUTHOR.findall(text)[:50] for name in found.split("\\and"))
    return ", ".join(filter(None, (" ".join(name.replace("~", " ").split()) for name in names)))


def _printed(source: str) -> str:
    def printed(token: re.Match[str]) -> str:
        if token.lastgroup == "letter":
            return _composed(token[0]) or token[0]
        return token[token.lastgroup or 0]

    return _TOKEN.sub(printed, source)


@functools.lru_cache(maxsize=4096)
def _composed(spelling: str) -> str:
    """Empty if its last command is no symbol that is known."""
    *accents, (command, letter) = _PART.findall(spelling)
    if not (letter := letter or _symbols().get(command, "")) or not accents:
        return str(letter)
    marks = "".join(_ACCENTS[accent] for accent, _ in reversed(accents))
    return unicodedata.normalize("NFC", _DOTTED.get(letter, letter) + marks)


@functools.cache
def _symbols() -> dict[str, str]:
    """Those of running text. In mathematics people look for `alpha` by its name."""
    from pylatexenc.latex2text import get_default_latex_context_db

    symbols = dict(_VIETNAMESE, SS="SS", ij="ij", IJ="IJ")
    for macro in get_default_latex_context_db().iter_macro_specs():
        name, printed = macro.macroname, macro.simplify_repl
        if isinstance(printed, str) and len(printed) == 1:
            is_letter = unicodedata.name(printed, "").startswith("LATIN")
            if is_letter or name.startswith(("text", "cyr", "CYR")):
                symbols.setdefault(name, printed)
    return symbols
