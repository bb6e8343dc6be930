"""A subset that grows by magnitude gain until it holds the heaviest weights, or their sum."""
