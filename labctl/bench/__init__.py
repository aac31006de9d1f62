"""Terminals on top of instruments: read, apply a bias, gate, make safe."""
