"""The types of file that a path tells, which are finer than the kinds: PDFs, code, screenshots."""

import re

from omnitui.engine.paths import casefolded, extension
from omnitui.engine.results import FileType, Kind

_EXTENSIONS: dict[FileType, str] = {
    "pdf": "pdf",
    "code": (
        "asm astro awk bash bat bzl c cc cjs clj cljc cljs cmake cmd coffee cpp cr cs css cts cu "
        "cuh cxx dart dockerfile el elm erl ex exs f f90 fish fs fsx gd glsl go gradle graphql "
        "groovy h hh hlsl hpp hrl hs hxx ino ipynb java jl js jsx kt kts less lisp lua m make "
        "metal mjs mk ml mli mm mts nim nix pas php pl pm proto ps1 pxd py pyi pyw pyx r rake rb "
        "rkt rs s sass sc scala scm scss sh sol sql sv svelte swift tcl tf ts tsx v vb vhd vhdl "
        "vim vue wgsl zig zsh"
    ),
    "sheet": "csv fods numbers ods ots tsv xls xlsb xlsm xlsx xlt xltm xltx",
    "slides": "fodp key odp otp potx pps ppsm ppsx ppt pptm pptx",
    "mail": "eml emlx mbox mbx msg",
}
EXTENSIONS = {name: frozenset(listed.split()) for name, listed in _EXTENSIONS.items()}
"""Of each type that has its own."""
_CODE_NAMES = re.compile("(?:gnu)?makefile|(?:container|docker|gem|jenkins|just|rake|vagrant)file")

_SCREENSHOT = "|".join(
    (
        r"screen[ _-]?(?:shot|cap(?:ture)?|grab|clip)",
        r"bildschirmfoto|captures? d.[eé]cran|capturas? de (?:pantalla|tela|ecr[aã])",
        r"captur(?:a|es) de pantalla|schermat[ae]|istantanea schermo|captur[aăi] de ecran",
        r"scherm(?:\xad)?afbeelding|schermopname|sk[äæ]rm(?:avbild|bild|billede|klipp)",
        r"skjermbilde|näyttökuva|kuvakaappau[sk]|zrzuty? ekranu|sn[ií]m(?:ek|k[ay]) obrazovky",
        r"képernyő(?:fotó|kép)|ekran (?:resmi|görüntü(?:sü|leri)|alıntısı)|στιγμιότυπ[οα]",
        r"сним(?:ок|ки) экрана|скриншот|знім(?:ок|ки) екрана|צילום מסך|لقطة (?:ال)?شاشة",
        r"(?:tangkapan|cuplikan|jepretan) layar|ảnh (?:chụp )?màn hình|ภาพ(?:ถ่าย)?หน้าจอ",
        r"スクリーンショット|스크린샷|화면 캡처|截屏|截图|截圖|屏幕快照|螢幕快照|螢幕擷取畫面",
    )
)
_TOOLS = (
    r"cleanshot|greenshot|flameshot|lightshot|monosnap|snipaste|xnip|shottr|vlcsnap|mpv-shot"
    r"|_scrot\b|_grim\b|swappy-\d|^scr-\d{8}|^snagit|^selection_\d{3}|^capture\d*\.png"
)
_SCREENSHOT_NAME = re.compile(f"{_SCREENSHOT}|{_TOOLS}")
# An ending or a year may follow, but `screenshot-tool` is a project and holds other pictures.
_SCREENSHOT_FOLDER = re.compile(rf"(?:{_SCREENSHOT})\w{{0,3}}[\d _.()-]*(?:/|$)")


def is_code(path: str) -> bool:
    """Whether it is a program's source. Data and settings, such as JSON and YAML, are not."""
    name = path.rpartition("/")[2].lower()
    return extension(name) in EXTENSIONS["code"] or bool(_CODE_NAMES.fullmatch(name))


def types_of(path: str, kind: Kind) -> set[FileType]:
    found: set[FileType] = {each for each, own in EXTENSIONS.items() if extension(path) in own}
    if is_code(path):
        found.add("code")
    if kind == "image" and is_screenshot(path):
        found.add("screenshot")
    return found | {kind}


def is_screenshot(path: str) -> bool:
    """Of a picture: whether its name or a folder above it says so."""
    folder, _, name = path.rpartition("/")
    return is_screenshot_name(name) or is_screenshot_folder(folder)


def is_screenshot_name(name: str) -> bool:
    return bool(_SCREENSHOT_NAME.search(_plain(name)))


def is_screenshot_folder(folder: str) -> bool:
    return bool(_SCREENSHOT_FOLDER.search(_plain(folder)))


def _plain(text: str) -> str:
    return text.lower() if text.isascii() else casefolded(text)
