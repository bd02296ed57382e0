"""A result as one interactive page."""
