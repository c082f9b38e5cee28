"""The order of attempts, the clock and the result."""
