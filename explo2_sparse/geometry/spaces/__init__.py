"""The forms that a set of points takes, and how users' input becomes one."""
