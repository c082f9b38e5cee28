"""Direct single shooting: a plan is simulated in fixed steps, and improved by sequential quadratic programming."""
