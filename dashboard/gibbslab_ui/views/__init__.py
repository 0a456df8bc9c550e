"""The pages, one Viewer each, and the parts that they are made of."""
