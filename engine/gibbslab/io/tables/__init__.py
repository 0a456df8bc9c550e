"""Tables of points: how they are written, what their columns mean, and which rows make a sample."""
