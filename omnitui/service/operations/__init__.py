"""What HTTP and MCP callers can ask for. Both faces share these arguments, checks and answers."""
