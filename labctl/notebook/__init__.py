"""How results and a run's progress look in a Jupyter notebook."""
