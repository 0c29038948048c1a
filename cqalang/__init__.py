"""Consistent answers from integrated data that breaks its own rules."""

__version__ = "0.1.0"
