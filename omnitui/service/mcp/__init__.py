"""The MCP face: the same tools over stdio and over HTTP."""
