"""Short Fourier transforms in the format of LIGO-T040164, as an Observation."""
