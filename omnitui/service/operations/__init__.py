"""What HTTP and MCP callers can ask for. Both share these arguments, checks and answers."""
