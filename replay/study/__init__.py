"""Many records: finding them, running them here or on a cluster, and resuming."""
