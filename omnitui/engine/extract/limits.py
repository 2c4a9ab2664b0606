"""Where reading stops. docs/formats.md states each of these."""

CHARACTERS = 10_000_000
"""Text of one file or member that gets vectors, and that is kept of any but a plain file."""
TEXT_BYTES = 2 * CHARACTERS
"""Read from subtitles: enough for `CHARACTERS` in UTF-16."""
BLOCK_BYTES = 4_000_000
"""A plain file is decoded so much at a time."""
PARSED_BYTES = 200_000_000
"""A file that has to be parsed whole: mail, a notebook, RTF, an old Office document."""
PAGES = 20_000
SCANNED_PAGES = 3_000
PICTURE_BYTES = 2_000_000_000
PIXELS = 300_000_000
UNPACKED_BYTES = 2_000_000_000
"""The text parts of a zipped document, together."""
EXPANSION = 500
"""Unpacked over packed size, for text parts above `EXPANSION_FREE_BYTES`."""
EXPANSION_FREE_BYTES = 20_000_000
MEMBER_DEPTH = 10
MEMBERS = 2_000_000
"""Of one file, at all depths together."""
MEMBER_BYTES = 50_000_000_000
MEMBER_EXPANSION = 1000
"""All that a file's members unpack to, over its size, once that is above `MEMBER_FREE_BYTES`."""
MEMBER_FREE_BYTES = 100_000_000
PASSING = 200
"""All that a file's solid archives unpack to, over its size, once above `PASSED_FREE_BYTES`."""
PASSED_FREE_BYTES = 4_000_000_000
RECORDING_SECONDS = 100 * 3600
STALL_SECONDS = 60.0
"""Processor time that a reader may use, or time that it may lie blocked, with no progress."""
