"""Plots, reports, exports and site response, made from stored results."""
