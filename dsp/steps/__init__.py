"""The chain's stages in order, as two compiled loops: one finds and cuts beats, and one judges them."""
