"""What one visitor has chosen and found, and the work that is under way for them."""
