"""Office, OpenDocument, iWork, RTF and EPUB."""
