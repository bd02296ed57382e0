"""What may vary: from unbounded variables to positions and weights, and back."""
