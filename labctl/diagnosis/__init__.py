"""`labctl doctor`: what this computer lacks for labctl, and how to mend it."""
