"""The journal, the checks, the verdict and the run folder."""
