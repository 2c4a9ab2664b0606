"""Makes PDFs from content streams, as the programs that write them do."""

import pymupdf

from tests.extract.helpers import read, text_of

PROSE = "The gate by the lower field was mended on Friday, and the hinges were oiled."


def page_with(content, font="helv"):
    """`font` is a standard font in the Windows encoding, which the content calls /F."""
    document = pymupdf.open()
    page = document.new_page()
    number = page.insert_font(font)
    document.xref_set_key(page.xref, "Resources", f"<</Font<</F {number} 0 R>>>>")
    draw(document, content)
    return document


def draw(document, content):
    data = content.encode("latin-1") if isinstance(content, str) else content
    document[0].set_contents(stream(document, data))


def stream(document, data, dictionary="<<>>"):
    number = document.get_new_xref()
    document.update_object(number, dictionary)
    document.update_stream(number, data)
    return number


def embedding(font):
    """A page whose /F is this font, with glyph ids for codes."""
    document = pymupdf.open()
    document.new_page().insert_font("F", fontbuffer=font.buffer)
    return document


def ids(font, text):
    return "<" + "".join(f"{font.has_glyph(ord(char)):04x}" for char in text) + ">"


def map_codes(document, texts, digits=2):
    """Gives the first page's font a ToUnicode table."""
    rows = [
        f"1 beginbfchar <{code:0{digits}x}> <{text.encode('utf-16-be').hex()}> endbfchar"
        for code, text in texts.items()
    ]
    space = f"1 begincodespacerange <{'0' * digits}> <{'f' * digits}> endcodespacerange"
    table = stream(document, "\n".join(["begincmap", space, *rows, "endcmap"]).encode())
    document.xref_set_key(document[0].get_fonts()[0][0], "ToUnicode", f"{table} 0 R")


def placed(*lines, size=10):
    """Each line is its x, its distance from the top and its text."""
    return "".join(f"BT /F {size} Tf {x} {842 - y} Td ({text}) Tj ET\n" for x, y, text in lines)


def pieces_of(document, folder, **recipe):
    document.save(folder / "a.pdf")
    return read(folder / "a.pdf", **recipe)


def shown(document, folder):
    return text_of(pieces_of(document, folder)).strip()
