"""The sessions, device profiles and scripts that ship with labctl."""
