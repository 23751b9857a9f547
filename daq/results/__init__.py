"""Results: their fields, selection, storing and derived values."""
