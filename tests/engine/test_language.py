import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.language import is_english, may_be_english

ENGLISH = [
    "",
    "INV-2024-0113",
    "taxes 2024 lease",
    "José Müller invoice",
    "flights to rio de janeiro",
    "van der Waals forces and the gecko",
    "café receipt",
    "MIT licence DES key",
    "what is the λ in a Poisson process",
    "src/auth/für_alle.py",
    "for (el of list) { del(el); return una_cosa; }",
    "We met Søren and Zoë in São Paulo, and then they flew to 東京 with the others.",
]
OTHER = [
    "Wo ist der Mietvertrag für die Wohnung?",
    "¿Dónde guardé las facturas?",
    "le contrat de location est dans l'armoire",
    "la ricetta della nonna che non trovo più",
    "waar is het contract van mijn huis",
    "hóa đơn tiền điện tháng ba",
    "договор аренды",
    "東京の天気",
    "فاتورة الكهرباء",
    "बिजली का बिल",
]


@pytest.mark.parametrize("judge", [is_english, may_be_english])
def test_names_codes_and_code_are_english_and_other_languages_are_not(judge):
    assert [text for text in ENGLISH if not judge(text)] == []
    assert [text for text in OTHER if judge(text)] == []
    assert [text for text in OTHER if judge(unicodedata.normalize("NFD", text))] == []


def test_a_passage_goes_by_most_of_it():
    english = "The landlord wrote that the boiler would be mended by the end of the week. "
    german = "Der Vermieter schrieb, dass die Heizung bis zum Ende der Woche repariert wird. "
    assert is_english(english * 4 + german)
    assert not is_english(german * 4 + english)


@given(st.text(), st.from_regex(r"([A-Z]{2,5}-?[0-9]{0,6} ){1,5}", fullmatch=True))
def test_codes_do_not_make_a_query_foreign(text, codes):
    assert may_be_english(f"{text[:100]} {codes}") >= may_be_english(text[:100])
