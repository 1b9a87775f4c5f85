"""The pipeline's tree of xdat files, and what it does not say about itself."""
