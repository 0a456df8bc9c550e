"""One class for each family or basis: its columns, jumps, penalty and model."""
