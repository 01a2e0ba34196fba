"""Trade files: their fields, and the reading of each family of products."""
