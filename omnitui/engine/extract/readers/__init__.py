"""A module for each family of formats. A reader takes a `ReadJob` and yields its pieces."""
