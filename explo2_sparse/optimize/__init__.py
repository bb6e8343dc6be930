"""The ask/tell core, its strategies, and the loop that evaluates."""
