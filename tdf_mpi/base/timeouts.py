"""The defaults of the job's `parallel.patience` and `parallel.grace`, in seconds."""

# With a silent worker. Less frees a lost worker's candidates sooner; more outlasts a file system
# that stalls. See `parallel/stop.py` for dear candidates.
PATIENCE = 600.0
# From a stop, or the last row, to the job's end. The templates' warning comes a minute ahead.
GRACE = 40.0
