"""Many runs that answer one question: comparisons, sweeps and the search for capacity."""
