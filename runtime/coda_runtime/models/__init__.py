"""The follower models. Each has one folder, and all have the interface in `interface`."""
