"""How R0, the objective or an outcome changes over ranges of the parameters."""
