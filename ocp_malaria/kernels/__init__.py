"""CasADi functions as machine code, with a run in each lane of the processor's vector instructions."""

from .kernel import LANES, Kernel

__all__ = ["LANES", "Kernel"]
