"""The one way in which every table is read.

1. A kind of table declares its fields, in the terms of `fields`.
2. `given` takes the user's `columns`, and `propose` maps the rest. Each of the `cell_types` proposes its unit.
3. `reader` reads by that mapping. A cell is taken whole, or it is refused.
4. `account` tells what became of every filled cell, and `pasted` writes the mapping out for the user.
"""
