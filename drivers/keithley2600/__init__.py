"""Keithley Series 2600B source meters."""
