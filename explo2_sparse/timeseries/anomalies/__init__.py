"""Anomalies with no settings: views of the windows, one scale for them all, and words."""
