"""From strain to the F-statistic: conditioning, demodulation and the kernels."""
