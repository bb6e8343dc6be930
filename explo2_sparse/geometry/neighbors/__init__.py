"""Nearest neighbours: their lists, the searches, and a graph that changes."""
