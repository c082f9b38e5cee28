"""Random runs of a model's flows, in whole people."""
