"""The detectors' data: the pipeline's tree, and what it does not say about itself."""
