"""The local page of `straitwise explore`. It asks the public API for every figure, and holds no model."""
