"""Choosing and editing the session and the bench."""
