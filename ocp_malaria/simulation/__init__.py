"""Integrating a model under given controls: one run, or thousands at once."""
