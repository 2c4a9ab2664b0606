"""The HTTP face: routes that clients of omni-macos know, behind one guard."""
