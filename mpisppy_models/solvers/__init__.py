"""Solution methods for any two-stage linear model."""
