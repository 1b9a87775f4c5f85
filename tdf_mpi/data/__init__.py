"""The detectors' data: an Observation, read from the pipeline's tree, SFTs or open strain."""
