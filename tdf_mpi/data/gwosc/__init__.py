"""The open data's strain files, which are read through SFTs that are made of them once."""
