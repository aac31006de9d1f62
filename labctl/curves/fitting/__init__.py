"""Fitting the simulator's device models to IV curves."""
