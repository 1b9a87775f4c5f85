"""The result file: its columns, and reading and writing it."""
