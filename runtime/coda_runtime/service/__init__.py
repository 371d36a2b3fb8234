"""`coda-serve`: a front process for HTTP, workers for live streams, and chores at a lower priority."""
