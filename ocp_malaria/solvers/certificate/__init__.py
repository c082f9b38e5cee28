"""The judge of a claimed optimum. It imports no method, mesh, search or driver."""
