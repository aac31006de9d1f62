"""IV curves on screen: those of a run, and those in other labs' files."""
