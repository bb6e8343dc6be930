"""The optimizer against its peers."""
