"""One plan for many draws of the parameters."""
