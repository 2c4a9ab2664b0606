"""Encodings where there is little to go by: a name or two, or stray zeros."""

import pytest

from omnitui.engine.extract.decoding import decode
from tests.extract.helpers import read, text_of, write

NAMES = {
    "gbk": "李娜 陈静 王小明 发票 目录非空",
    "big5": "陳怡君 會議 台北",
    "cp932": "佐藤 さくら 北海道",
    "euc-kr": "김민수 서울",
    "cp1251": "Ольга счёт МОСКВА",
    "cp1253": "Αθήνα",
    "cp1256": "محمد",
    "cp1250": "Dvořák Łódź",
    "cp1252": "Zoë Søren Þór João Brontë Škoda à £ § 5°C ½ O’Neil «Oui» Jyväskylä",
}


@pytest.mark.parametrize(("code_page", "names"), NAMES.items())
def test_one_word_settles_the_code_page(code_page, names):
    for name in names.split():
        for text in (name, f"who,where\n{name},Hull\nBo Lind,Bath\n", f"Ask {name} today."):
            assert decode(text.encode(code_page)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("zeros", ["\0", "\0" * 500], ids=["one", "run"])
@pytest.mark.parametrize("line", ["The oil was changed today.\n", "Le café est prêt à servir.\n"])
def test_stray_zeros_cost_no_word(tmp_path, encoding, zeros, line):
    text = line * 3
    for at in (at + side for at, char in enumerate(text) if char.isspace() for side in (0, 1)):
        data = (text[:at] + zeros + text[at:]).encode(encoding)
        assert text_of(read(write(tmp_path / "a.log", data))) == text, at


def test_zeros_part_words_but_not_the_letters_of_appended_utf16(tmp_path):
    assert text_of(read(write(tmp_path / "a.log", "oil\0belt\0\0fan and a hose\0\n"))) == (
        "oil belt fan and a hose\n"
    )
    log = b"The job was started by hand.\n" * 4 + "It ended.\n".encode("utf-16-le")
    assert text_of(read(write(tmp_path / "a.log", log))).endswith("hand.\nIt ended.\n")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    ["你好\n", "他说：“张三不上班。”\n", "あしたは あめ\n", "यह एक किताब है\n", "ગુજરાત રાજ્ય\n"],
)
def test_utf16_with_few_zeros_is_still_known(encoding, text):
    assert decode(text.encode(encoding)) == text
