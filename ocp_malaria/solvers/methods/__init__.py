"""The methods that solve one mesh, each behind `interface.Method`."""
