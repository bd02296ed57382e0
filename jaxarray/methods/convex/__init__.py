"""Problems that are convex: solved once, with a proven bound."""
