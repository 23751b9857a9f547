"""Errors, the clock and task helpers that every layer uses."""
