"""Candidate plans, and the pool of optima that they lead to."""
