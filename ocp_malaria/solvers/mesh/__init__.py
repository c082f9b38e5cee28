"""Phases and arcs, error estimates, and the next mesh."""
