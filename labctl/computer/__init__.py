"""The computer that labctl runs on: its console, its sleep, its shutting down, and its other programs."""
