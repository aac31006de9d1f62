"""The procedure `classify`: a network learns to tell the classes of a table's rows."""
