"""The follow-up, measured in a job's own data: on added signals, and off the source."""
