"""Follow every ion of a spectrum from shot to shot, and give each its outline."""
