"""Detectors, timing and the signal model. Imports nothing from the rest of the package."""
