"""Lists of candidates and of known lines, in the formats that searches and people write them."""
