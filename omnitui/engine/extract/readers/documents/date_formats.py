"""Shows a spreadsheet's count of days as a date, a time or a duration."""

import datetime
import re
from collections.abc import Callable

_DAY_SECONDS = 86_400
_FIELD = re.compile(r"y+|m+|d+|h+|s+|\[(h+|m+|s+)\]")
_SECONDS_IN = {"h": 3600, "m": 60, "s": 1}
_BUDDHIST_YEARS = 543
# Months and then days, by the low byte of a code's locale, as in `[$-407]`.
_ENGLISH = 0x09
_NAMES = {
    0x07: "Januar Februar März April Mai Juni Juli August September Oktober November Dezember "
    "Montag Dienstag Mittwoch Donnerstag Freitag Samstag Sonntag",
    0x09: "January February March April May June July August September October November December "
    "Monday Tuesday Wednesday Thursday Friday Saturday Sunday",
    0x0A: "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre "
    "diciembre lunes martes miércoles jueves viernes sábado domingo",
    0x0C: "janvier février mars avril mai juin juillet août septembre octobre novembre décembre "
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    0x10: "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre "
    "dicembre lunedì martedì mercoledì giovedì venerdì sabato domenica",
    0x13: "januari februari maart april mei juni juli augustus september oktober november december "
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    0x16: "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro "
    "dezembro segunda-feira terça-feira quarta-feira quinta-feira sexta-feira sábado domingo",
    0x19: "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь "
    "понедельник вторник среда четверг пятница суббота воскресенье",
}


def is_date(tokens: list[str]) -> bool:
    """A unit may be unquoted, as in `0.0 m`. A date has no digits except after a point."""
    plain = "".join(token for token in tokens if token[0] not in '"\\_*[').lower()
    has_digits = re.search("[0#?]|general", re.sub(r"\.0+", "", plain))
    return not has_digits and any(_FIELD.fullmatch(token.lower()) for token in tokens)


class DateFormat:
    """One section of a code. Its methods raise `OverflowError` for a number that is no date."""

    def __init__(
        self, tokens: list[str], literal: Callable[[str], str], *, from_1904: bool
    ) -> None:
        self._from_1904 = from_1904
        locale = re.search(r"\[\$[^-\]]*-[0-9A-F]*([0-9A-F]{2})\]", "".join(tokens).upper())
        language = int(locale[1], 16) if locale else _ENGLISH
        self._names = _NAMES.get(language, _NAMES[_ENGLISH]).split()
        self._parts = [(token.lower(), literal(token)) for token in tokens]
        fields = [at for at, (code, _) in enumerate(self._parts) if _FIELD.fullmatch(code)]
        letters = ["", *(self._parts[at][0].strip("[")[0] for at in fields), ""]
        for number, at in enumerate(fields):
            code, text = self._parts[at]
            if code in ("m", "mm") and (letters[number] == "h" or letters[number + 2] == "s"):
                self._parts[at] = "minute" * len(code), text
        codes = [code for code, _ in self._parts]
        self._decimals = min(codes.count("0"), 3)
        self._is_twelve_hour = "am/pm" in codes or "a/p" in codes
        self._is_duration = any(codes[at][0] == "[" for at in fields)
        self._has_day = any(re.fullmatch("y+|m+|d+", code) for code in codes)

    def shown(self, days: float) -> str:
        scale = 10**self._decimals
        seconds, rest = divmod(int(abs(days) * _DAY_SECONDS * scale + 0.5), scale)
        moment = self._moment(-seconds if days < 0 else seconds)
        decimals = iter(f"{rest:0{self._decimals}}")
        shown = "".join(
            next(decimals, "0") if code == "0" else self._field(code, text, moment, seconds)
            for code, text in self._parts
        )
        return " ".join(("-" * (days < 0 and not self._has_day) + shown).split())

    def stored(self, days: float) -> str:
        seconds = round(abs(days) * _DAY_SECONDS)
        if self._has_day and not days and not self._from_1904:
            raise OverflowError
        if self._is_duration or (days < 1 and not (self._has_day and self._from_1904)):
            clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            return "-" * (days < 0) + clock
        return str(self._moment(round(days * _DAY_SECONDS))).removesuffix(" 00:00:00")

    def _moment(self, seconds: int) -> datetime.datetime:
        if self._from_1904:
            epoch = datetime.datetime(1904, 1, 1)
        else:
            # Excel counts a 29 February 1900.
            epoch = datetime.datetime(1899, 12, 31 if 0 <= seconds < 60 * _DAY_SECONDS else 30)
        return epoch + datetime.timedelta(seconds=seconds)

    def _field(self, code: str, text: str, moment: datetime.datetime, seconds: int) -> str:
        width = min(len(code), 2)
        match code[0]:
            case "m" if code.startswith("minute"):
                return f"{moment.minute:0{code.count('minute')}}"
            case "m" if len(code) > 2:
                return self._names[moment.month - 1][: {3: 3, 5: 1}.get(len(code))]
            case "m":
                return f"{moment.month:0{width}}"
            case "d" | "a" if len(code) > 2 and "/" not in code:
                return self._names[12 + moment.weekday()][: 3 if len(code) == 3 else None]
            case "d":
                return f"{moment.day:0{width}}"
            case "y" | "b":
                year = moment.year + _BUDDHIST_YEARS * (code[0] == "b")
                return f"{year:04}"[0 if len(code) > 2 else -2 :]
            case "e":
                return str(moment.year)
            case "g":
                return ""
            case "h":
                hour = (moment.hour - 1) % 12 + 1 if self._is_twelve_hour else moment.hour
                return f"{hour:0{width}}"
            case "s":
                return f"{moment.second:0{width}}"
            case "a" if "/" in code:
                return text.upper().split("/")[moment.hour >= 12]
            case "[" if _FIELD.fullmatch(code):
                return f"{seconds // _SECONDS_IN[code[1]]:0{len(code) - 2}}"
        return text
