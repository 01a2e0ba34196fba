"""A case and a book: their inputs by name, their checks, and the way from names to arrays."""
