"""Keithley instruments on loopback sockets, written from their manuals, around one simulated network."""
