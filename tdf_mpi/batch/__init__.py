"""A job on its way from inputs to a result file: its steps, shards and continuing."""
