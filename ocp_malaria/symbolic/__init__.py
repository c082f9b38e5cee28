"""Pontryagin's conditions are derived here, and formulas are typeset as text and as LaTeX."""
