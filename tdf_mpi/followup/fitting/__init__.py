"""Fitting one source to the data along its track, and measuring it."""
