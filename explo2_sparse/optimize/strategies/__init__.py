"""What serves another goal, a field or a mixed space: each runs searches in turn."""
