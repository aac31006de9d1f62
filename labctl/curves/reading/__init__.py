"""Reading IV curves from files."""
