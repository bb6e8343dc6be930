"""The ways to choose points, and their steps."""
