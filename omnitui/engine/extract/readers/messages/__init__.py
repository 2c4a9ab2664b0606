"""Mail, mailboxes and Evernote's notes."""
