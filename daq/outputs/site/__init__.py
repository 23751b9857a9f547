"""Site response from a site file, with curves from the store."""
