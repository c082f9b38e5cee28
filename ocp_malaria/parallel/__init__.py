"""Workers and checkpoints. Nothing here knows a model."""
