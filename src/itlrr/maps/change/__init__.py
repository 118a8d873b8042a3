"""Change between two dates: where it is, and from which class to which."""
