"""Wire the layers together, from a Dataset to a result. Start reading at `run`."""
