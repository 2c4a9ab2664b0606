"""The socket, HTTP and MCP interfaces to the engine."""
