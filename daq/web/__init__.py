"""The page: live status, specimens and pick review in a browser. Its routes are internal."""
