"""The supervisor: which beds there are, the state of each, and the workers that serve them."""
