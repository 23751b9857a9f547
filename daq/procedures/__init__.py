"""One measurement at a time: a package for each kind of test, importing, and `doctor`."""
