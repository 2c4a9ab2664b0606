"""What the user chose, which outlasts the index: settings, roots and history."""
