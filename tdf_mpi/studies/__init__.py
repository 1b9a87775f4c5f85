"""The paper's Monte Carlo studies. Each is a module of two functions.

`trial(job, snr, run, random)` does the run of that number at an SNR a segment, and returns named
arrays. `conclude(job, trials)` gets them stacked as [snr, run, ...], and returns named `CURVE`
tables and named figures.
"""

import numpy as np

Arrays = dict[str, np.ndarray]
