"""Corrects a value that was mistyped in the specimen file, and the results that came from it."""
