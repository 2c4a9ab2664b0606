from pathlib import Path

from tests.engine.helpers import write
from tests.engine.test_members import message, zipped
from tests.screens.driving import running

ODD = "[b]odd\x1b[31m\n\u202etxt.py"


async def test_a_member_is_listed_shown_and_opened_as_a_copy(programs, settings, tmp_path):
    mails = [
        message("Gutters", "The gutters leak above the porch."),
        message("Roof", "See the file.", quote_txt=b"Terms\nSlates and flashing: 840 pounds."),
    ]
    files = {"mail.mbox": b"".join(mails), "box.zip": zipped({ODD: "A zeppelin drifts by."})}
    folder = write(tmp_path.resolve() / "files", files)
    async with running(settings, [folder], size=(80, 24)) as user:
        await user.indexed(2)
        await user.search("slates and flashing")
        await user.sees(
            "mail.mbox", "Roof · Ann", " › quote.txt", "Sent 2024-05-0", "From Ann Reed"
        )
        await user.press("o")
        await user.told("read-only copy of Roof")
        [copy] = programs("xdg-open")
        assert Path(copy).name == "quote.txt" and Path(copy).read_text().startswith("Terms")
        await user.press("e")
        await user.until(lambda: programs("editor"))
        assert Path(programs("editor")[1]).read_text().startswith("Terms")
        await user.press("v")
        await user.until(lambda: programs("less"))
        notice, *text = programs("less")[2:]
        assert "copy" in notice and text == ["Terms", "Slates and flashing: 840 pounds."]
        await user.press("y")
        await user.until(lambda: user.app.clipboard == str(folder / "mail.mbox"))

        await user.pivot("p")
        while not user.main.hit.member.startswith("Gutters"):
            await user.press("down")
        await user.sees("› Gutters · Ann Reed", "Subject: Gutters")
        await user.press("o")
        await user.until(lambda: programs("xdg-open")[0].endswith("Gutters.eml"))

        await user.pivot("left_square_bracket")
        await user.search("zeppelin")
        await user.sees("› [b]odd", "txt.py")
        assert not {"\x1b", "\u202e"} & set(user.screen)

        await user.press("F")
        await user.choose("Author or sender")
        await user.sees("Ann Reed")
        await user.pivot("home", "enter")
        assert user.main.box.value == 'zeppelin by:"Ann Reed <ann@example.org>"'
        assert [hit.path for hit in user.main.finder.answer.hits] == [str(folder / "mail.mbox")]
