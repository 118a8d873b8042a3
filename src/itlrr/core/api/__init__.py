"""What the public functions share: the types of their arguments, their options and help."""
