"""The source papers' own methods, as they were printed. Each runs only if it is named."""
