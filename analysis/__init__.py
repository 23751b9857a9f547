"""Pure functions on arrays, and readers for the files that hold them."""
