"""What calls the objective and keeps its values: the loop, the evaluators and the journal."""
