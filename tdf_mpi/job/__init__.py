"""The YAML job file, as frozen dataclasses."""
