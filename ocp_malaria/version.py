"""The release's number is kept apart, so that a module can read it without importing the whole package."""

__version__ = "0.3.0"
