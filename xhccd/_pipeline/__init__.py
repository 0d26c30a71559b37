"""Wire the layers together, from a Dataset to a result."""
