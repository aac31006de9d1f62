"""Twins of the instruments: ideal ones, plus stated noise, on one simulated network."""
