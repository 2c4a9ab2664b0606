"""The folders of mail programs, through the default rules and the readers."""

import plistlib

from omnitui.engine.extract import reading, sniff
from omnitui.engine.index.defaults import DEFAULT_RULES
from tests.engine.helpers import write
from tests.engine.scopes import crawled, scope_of

MESSAGE = "Subject: Roof\nFrom: ann@example.com\nMessage-Id:<1@example.com>\n\nIt leaks.\n"
RELAYED = "Received: from a.example.com\n\tby b.example.com\n" * 300 + MESSAGE
MAILBOX = f"From - Wed May 01 12:00:00 2024\n{MESSAGE}"


def test_mail_is_found_and_the_indexes_of_its_programs_are_not(settings, tmp_path):
    stored = f"{len(MESSAGE)}  \n{MESSAGE}{plistlib.dumps({'flags': 1}).decode()}"
    mail = {
        "Export.mbox/mbox": (MAILBOX, sniff.MAILBOX),
        "INBOX.mbox/Data/Messages/7.emlx": (stored, sniff.MAIL),
        "INBOX.mbox/Data/Messages/8.partial.emlx": (stored, sniff.MAIL),
        "INBOX.mbox/Data/Attachments/8/2/note.txt": ("A note", sniff.TEXT),
        "Maildir/new/1714564800.M1P2.host": (MESSAGE, sniff.MAIL),
        "Maildir/.Sent/cur/1714564800.M1P3.host,S=9:2,S": (RELAYED, sniff.MAIL),
        "Thunderbird/Inbox": (MAILBOX, sniff.MAILBOX),
        "letter": ("From the desk of Ann\nNote: call Bo.\n", sniff.TEXT),
    }
    others = ["Maildir/.Sent/maildirfolder", "Maildir/dovecot-uidlist", "Thunderbird/Inbox.msf"]
    files = {name: text for name, (text, _) in mail.items()} | dict.fromkeys([*others, ".a/b"], "")
    root = write(tmp_path / "root", files)
    assert crawled(scope_of(settings, root, DEFAULT_RULES)) == {*mail, others[0]}
    for name, (_, expected) in mail.items():
        assert reading.format_of(str(root / name)) == expected, name
