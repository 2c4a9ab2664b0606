"""The MCP interface: the same tools over stdio and over HTTP."""
