"""vCard and iCalendar."""

from omnitui.engine.extract.readers import plain

read = plain.read
