"""Resonant column and torsional shear: from sampled signals to modulus and damping curves."""
