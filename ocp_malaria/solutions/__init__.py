"""What a simulation and a solve return, and the saved format."""
