"""The fractions of classes within mixed pixels. See docs/method.md."""
