"""One vocabulary, and one parser for each thing that a cell may hold. A parser takes the whole cell or refuses it."""
