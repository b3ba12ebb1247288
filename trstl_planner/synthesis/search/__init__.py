"""The level-set encoding: guessing, deciding and polishing one level, and searching over them."""
