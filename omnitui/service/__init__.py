"""The socket, HTTP and MCP faces of the engine."""
