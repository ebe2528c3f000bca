"""Every choice that is made from the shape of a problem."""
