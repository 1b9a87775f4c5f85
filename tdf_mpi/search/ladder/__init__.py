"""The ladder: a toplist is refined at each doubling of the coherence time, up to the run.

`climb.Ladder` does that for any seed, which is the toplist at the first coherence time. The seeds
are the cells about the listed point (`listed`), a sweep or a scan of a region (`swept`, `scanned`),
the prediction of other data (`predicted`), and look-alike tracks all over the sky (`uphill`).
"""
