"""Changes to stored results: overrides, reanalysis and corrections."""
