"""The matrix profile, and coweightings of the windows of a series."""
