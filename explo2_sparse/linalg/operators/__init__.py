"""Every way to multiply by Z. `base.SimilarityOperator` is what they have in common."""
