"""Systems that gain and lose points."""
