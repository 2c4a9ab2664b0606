"""A module for each family of formats. A reader takes a `Job` and yields its pieces."""
