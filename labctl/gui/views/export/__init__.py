"""Saving any view as SVG, PNG or CSV."""
