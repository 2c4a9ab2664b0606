"""The HTTP interface: routes that clients of omni-macos know, behind one guard."""
