"""How numbers, messages and figures look, wherever they are shown."""
