"""Tables, coordinates and files."""
