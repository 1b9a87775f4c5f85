"""Simulated observing runs, and Monte Carlo studies on them."""
