"""The public functions, one module for each group. Import them from `straitwise` itself."""
