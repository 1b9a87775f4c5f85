"""Candidate lists: the product's CSV, and every format that the pipeline has written."""
