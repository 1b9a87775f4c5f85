"""Hierarchical follow-up of continuous gravitational-wave candidates."""

__version__ = "0.1.0"
