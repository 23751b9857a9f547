"""The files that users write, and the starter files."""
