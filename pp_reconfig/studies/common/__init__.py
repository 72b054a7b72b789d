"""What all studies share: the result, its text and its verification."""
