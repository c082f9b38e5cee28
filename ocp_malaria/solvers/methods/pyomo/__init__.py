"""The pyomo method."""
