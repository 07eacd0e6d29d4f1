"""Each view has a fixed `layout()`, and `parts(scene)`: its changing properties, by element id."""
