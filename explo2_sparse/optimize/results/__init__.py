"""What each goal makes of the history of a run."""
