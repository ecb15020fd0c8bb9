"""The helper package of the book."""
