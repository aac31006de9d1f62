"""The Series 2600B."""
