"""One-dimensional equivalent-linear site response, solved by pyStrata."""
