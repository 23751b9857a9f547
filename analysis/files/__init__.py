"""Reads the files that users and oscilloscopes save, however they were saved."""
