"""What is to be minimised: the domain, the constraints, the goal, and the history of outputs."""
