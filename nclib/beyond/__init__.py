"""What the book adds to the paper. None of it is loaded until it is used."""
