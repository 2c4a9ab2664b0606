"""JSON and XML."""

from omnitui.engine.extract.readers import plain

read_json = plain.read
read_xml = plain.read
